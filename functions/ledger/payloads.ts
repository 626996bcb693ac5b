// Events too large for a table row. A blob is named by its entry and its content, so writing it twice changes nothing.
import { buffer } from 'node:stream/consumers';
import { exactEvent, serializeEvent, TransientError, withoutTransport, type ExactEvent } from 'tracehop/events';
import { container, digest, ignoreStatuses } from 'tracehop/storage';
import { storageOptions } from '../gateway/settings';
import type { Key } from './tables';

/** A binary property holds 64 KiB. */
export const MAX_INLINE_BYTES = 64_000;
export const PAYLOAD_PATH = /^[0-9a-f]{32}-[0-9a-f]\/[0-9a-f]{32}-[0-9a-f]{32}\/[0-9a-f]{64}$/;

export const payloads = container(storageOptions('ledger', 'payloads'));

export const toBytes = (event: ExactEvent): Buffer => Buffer.from(serializeEvent(withoutTransport(event)));

export const payloadPath = ({ partitionKey, rowKey }: Key, name: string): string => `${partitionKey}/${rowKey}/${name}`;

/** Gives the payload's name. One that is there already is marked as modified, which tells retention that it is in use. */
export async function savePayload(key: Key, bytes: Buffer): Promise<string> {
  const name = digest(bytes);
  const blob = (await payloads()).getBlockBlobClient(payloadPath(key, name));
  if (!(await ignoreStatuses([404], blob.setMetadata({})))) await blob.uploadData(bytes);
  return name;
}

/** A blob's bytes and properties, in one call, so that both are of the same version. */
export async function readBlob(
  from: typeof payloads,
  name: string,
): Promise<{ bytes: Buffer; metadata: Record<string, string>; etag: string } | undefined> {
  const answer = await ignoreStatuses(
    [404],
    (await from()).getBlobClient(name).download(0, undefined, { maxRetryRequests: 0 }),
  );
  if (!answer) return undefined;
  const bytes = await buffer(answer.readableStreamBody!).catch((cause: unknown) => {
    throw new TransientError('Storage stopped in the middle of a blob', { cause });
  });
  return { bytes, metadata: answer.metadata ?? {}, etag: answer.etag! };
}

/** Finds the whole event at a payload's path. */
export type PayloadSource = (path: string) => Promise<ExactEvent | undefined>;

export const loadPayload: PayloadSource = async (path) => {
  const blob = PAYLOAD_PATH.test(path) ? await readBlob(payloads, path) : undefined;
  return blob && exactEvent({ body: blob.bytes });
};
