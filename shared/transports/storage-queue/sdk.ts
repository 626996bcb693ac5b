// Traces what the app's own @azure/storage-queue sends: https://learn.microsoft.com/rest/api/storageservices/put-message
import { PROPERTY } from '../../rows/schema';
import type { RequestWatcher } from '../../telemetry/instrument/sdk-requests';
import { publishInBody } from '../common/in-body';
import { asText, fromBase64, MAX_MESSAGE_BYTES, STORAGE_QUEUE } from './queue';
import { elementText, escapeXml, messageXml } from './xml';

/** A message that came as base64 leaves as base64, and any other as plain text. */
export const watchSend: RequestWatcher = (request) => {
  if (request.method !== 'POST' || typeof request.body !== 'string') return undefined;
  const { pathname, searchParams } = new URL(request.url);
  const queue = /([^/]+)\/messages$/.exec(pathname)?.[1];
  const given = elementText(request.body, 'MessageText');
  if (!queue || given === undefined) return undefined;

  const decoded = asText(fromBase64(given));
  const text = decoded ?? given;
  const encode = (plain: string): string => (decoded === undefined ? plain : Buffer.from(plain).toString('base64'));
  const { span, message } = publishInBody(STORAGE_QUEUE, queue, text, {
    fits: (marked) => Buffer.byteLength(escapeXml(encode(marked as string))) <= MAX_MESSAGE_BYTES,
  });
  if (message !== text) {
    const body = (request.body = messageXml(encode(message)));
    request.headers.set('content-length', Buffer.byteLength(body));
  }
  const hiddenMs = Number(searchParams.get('visibilitytimeout')) * 1000;
  if (hiddenMs > 0) span.setAttribute(PROPERTY.dueAt, new Date(Date.now() + hiddenMs).toJSON());
  return { span, answered: (xml) => void span.setAttribute(PROPERTY.messageId, elementText(xml, 'MessageId')) };
};
