// Traces the blobs that the app's own @azure/storage-blob writes. Most writes trigger nothing, so one is a message only
// in an app that asks for its context to be written, or in a run that has a business key.
import { contextFields } from '../../core/inject';
import { state } from '../../core/state';
import type { RequestWatcher, SdkRequest } from '../../telemetry/instrument/sdk-requests';
import { CONTEXT_FIELD } from '../common/in-body';
import { countSend, startPublish } from '../common/publish';
import { PROPERTY } from '../../rows/schema';
import { BLOB, splitPath } from './blob';

/** Of a blob's metadata, names and values together. */
const MAX_METADATA_BYTES = 8192;
const PREFIX = 'x-ms-meta-';

/** Put Blob and Put Block List make a blob's content. A copy keeps its source's metadata only if it is given none. */
function writesContent({ method, headers }: SdkRequest, { searchParams }: URL): boolean {
  if (method !== 'PUT' || headers.get('x-ms-copy-source')) return false;
  return searchParams.has('comp') ? searchParams.get('comp') === 'blocklist' : Boolean(headers.get('x-ms-blob-type'));
}

/** An emulator's address has the account as its first segment. */
function pathOf({ hostname, pathname }: URL): string {
  const withAccount = !hostname.includes('.') || /^[\d.]+$|^host\.docker\.internal$/.test(hostname);
  return decodeURIComponent(
    pathname
      .split('/')
      .slice(withAccount ? 2 : 1)
      .join('/'),
  );
}

function roomIn({ headers }: SdkRequest): number {
  const own = [...headers].filter(([name]) => name.toLowerCase().startsWith(PREFIX) && !name.endsWith(CONTEXT_FIELD));
  const used = own.reduce((sum, [name, value]) => sum + name.length - PREFIX.length + Buffer.byteLength(value), 0);
  return MAX_METADATA_BYTES - used - CONTEXT_FIELD.length;
}

export const watchWrite: RequestWatcher = (request, call) => {
  const { contextInBody } = state.config;
  if (!contextInBody && !call.anchor.operation?.span.row.properties[PROPERTY.keys]) return undefined;
  const url = new URL(request.url);
  if (!writesContent(request, url)) return undefined;
  const path = pathOf(url);
  const span = startPublish(BLOB, splitPath(path).container, { id: path }, undefined, request.body ?? null);
  const context = JSON.stringify(contextFields(span.inside, 'attributes'));
  if (contextInBody && context.length <= roomIn(request)) request.headers.set(PREFIX + CONTEXT_FIELD, context);
  else span.setAttribute(PROPERTY.context, 'none');
  // A write on a condition, such as "only if it is new", is refused in the ordinary course of things.
  const declined = (status: string | undefined): boolean => {
    const refused = status === '409' || status === '412';
    if (refused) countSend(span, -1);
    return refused;
  };
  return { span, declined, beside: !contextInBody };
};
