// A dead letter is a blob of the bytes that arrived, under its tenant, with the rest in the blob's metadata.
import { randomUUID } from 'node:crypto';
import { container, ignoreStatuses } from 'tracehop/storage';
import { storageOptions } from '../gateway/settings';
import { readBlob } from '../ledger/payloads';

/** Later fields are additions, which version 0.1 keeps and ignores. */
const FORMAT = '1';

export const letters = container(storageOptions('deadLetters', 'dead-letters'));
/** What else a letter owns, under its name: `event`, the whole of a large event, and `corrected`. */
export const letterParts = container(storageOptions('deadLetters', 'dead-letter-parts'));

export interface Letter {
  /** The blob's name: the tenant's key, a slash, and the id. */
  name: string;
  id: string;
  eventId?: string;
  source?: string;
  type?: string;
  subject?: string;
  /** Whom Event Grid gave up on, unless that was the gateway. */
  subscriber?: string;
  hop: string;
  reason: string;
  traceId: string;
  spanId: string;
  /** When the broker took the event, which is the time that its assertion is judged at. */
  arrivedAt: string;
  at: string;
  /** When a replay began that has not ended. */
  claimedAt?: string;
  replayedAt?: string;
  replayedBy?: string;
  replayTraceId?: string;
  correctedBy?: string;
  /** `none` where the bytes are all that the letter needs, and `event` where it has that part. Version 0.1 wrote neither. */
  parts?: 'none' | 'event';
  /** New at each write. */
  revision?: string;
}

export interface WholeLetter extends Letter {
  bytes: Buffer;
  etag: string;
}

export type Metadata = Record<string, string>;

/** Metadata is ASCII, and 8 KB in all. So users' text is base64, of at most this many bytes. */
const TEXT_BYTES = {
  eventId: 1024,
  source: 512,
  type: 768,
  subject: 768,
  reason: 1500,
  replayedBy: 200,
  correctedBy: 200,
};
const PLAIN = [
  'subscriber',
  'hop',
  'traceId',
  'spanId',
  'arrivedAt',
  'at',
  'claimedAt',
  'replayedAt',
  'replayTraceId',
  'parts',
  'revision',
] as const;

type TextField = keyof typeof TEXT_BYTES;
const TEXTS = Object.keys(TEXT_BYTES) as TextField[];

function cut(field: TextField, text: string): Buffer {
  const bytes = Buffer.alloc(TEXT_BYTES[field]);
  return bytes.subarray(0, bytes.write(text || ' '));
}

/** As much of a text as a letter keeps in this field. */
export const asKept = (field: TextField, text: string): string => cut(field, text).toString();

export function toMetadata(letter: Omit<Letter, 'name' | 'id'>): Metadata {
  const metadata: Metadata = { format: FORMAT };
  for (const field of PLAIN) if (letter[field]) metadata[field.toLowerCase()] = letter[field];
  for (const field of TEXTS)
    if (letter[field] !== undefined) metadata[field.toLowerCase()] = cut(field, letter[field]).toString('base64');
  return metadata;
}

export function toLetter(name: string, metadata: Metadata = {}): Letter {
  if (metadata.format !== FORMAT)
    throw new Error(`The dead letter ${name} is in format ${metadata.format}, and this version reads format ${FORMAT}`);
  const letter: Record<string, string | undefined> = { name, id: name.split('/')[1] };
  for (const field of PLAIN) letter[field] = metadata[field.toLowerCase()];
  for (const field of TEXTS) {
    const packed = metadata[field.toLowerCase()];
    letter[field] = packed && Buffer.from(packed, 'base64').toString();
  }
  return letter as unknown as Letter;
}

export async function readLetter(name: string): Promise<WholeLetter | undefined> {
  const blob = await readBlob(letters, name);
  return blob && { ...toLetter(name, blob.metadata), bytes: blob.bytes, etag: blob.etag };
}

/** Changes a letter, provided that nobody else has since it was read. */
export async function updateLetter(letter: WholeLetter, changes: Partial<Letter>): Promise<WholeLetter | undefined> {
  const changed = { ...letter, ...changes, revision: randomUUID() };
  const blob = (await letters()).getBlobClient(letter.name);
  const conditions = { ifMatch: letter.etag };
  const saved = await ignoreStatuses([404, 412], blob.setMetadata(toMetadata(changed), { conditions }));
  if (saved) return { ...changed, etag: saved.etag! };
  // The change that got in first may be an earlier try of this call, whose answer was lost.
  const found = await ignoreStatuses([404], blob.getProperties());
  return found?.metadata?.revision === changed.revision ? { ...changed, etag: found.etag! } : undefined;
}

type Part = 'event' | 'corrected';

export async function savePart({ name }: Pick<Letter, 'name'>, part: Part, bytes: Buffer): Promise<void> {
  await (await letterParts()).getBlockBlobClient(`${name}/${part}`).uploadData(bytes);
}

export const readPart = async ({ name }: Letter, part: Part): Promise<Buffer | undefined> =>
  (await readBlob(letterParts, `${name}/${part}`))?.bytes;

/** Gives whether this call deleted the letter. @param etag deletes only that version of it */
export async function deleteLetter(letter: Letter, etag?: string): Promise<boolean> {
  if (!(await ignoreStatuses([404, 412], (await letters()).deleteBlob(letter.name, { conditions: { ifMatch: etag } }))))
    return false;
  const parts = [letter.parts === 'event' && 'event', letter.correctedBy && 'corrected'].filter(Boolean);
  for (const part of parts) await ignoreStatuses([404], (await letterParts()).deleteBlob(`${letter.name}/${part}`));
  return true;
}
