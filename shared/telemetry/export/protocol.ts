// What the app's thread and the export thread share.
import { statSync, unlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import type { OtlpProtocols } from '../config/otlp-settings';
import { readConnection } from './connection';
import type { Counts, Loss } from './loss';

export interface DestinationOptions {
  connectionString?: string;
  /** Sign in to ingestion with a managed identity: a user-assigned one's client id, or `true` for the system's. */
  entra?: string | true;
  offlineDirectory?: string;
  compression?: boolean;
  writeAhead?: boolean;
  otlp?: OtlpProtocols;
}

export const instrumentationKeyOf = ({ connectionString }: DestinationOptions): string | undefined =>
  readConnection(connectionString).instrumentationKey;

/** Where rows wait for ingestion: a folder for each user and resource. */
export const offlineFolder = (options: DestinationOptions): string =>
  join(
    options.offlineDirectory ?? tmpdir(),
    `tracehop-${process.getuid?.() ?? 0}`,
    instrumentationKeyOf(options) ?? '',
  );

/** The temporary folder is shared, so another user could have made ours first. */
export function isOwnFolder(folder: string): boolean {
  const user = process.getuid?.();
  try {
    return user === undefined || user === 0 || statSync(dirname(folder)).uid === user;
  } catch {
    return false;
  }
}

export interface Batch {
  count: number;
  /** What is lost if the batch is. */
  tally: Counts;
  /** For Application Insights: a JSON array, each of whose lines is `[` or `,` and an item. */
  envelopes: Uint8Array;
  /** For OTLP: the rows as a JSON array. */
  rows: string;
  /** The write-ahead file that holds these rows. */
  file?: string;
}

/** For a batch that the next process must not send again. */
export function deleteWriteAhead({ file }: Pick<Batch, 'file'>): void {
  try {
    if (file) unlinkSync(file);
  } catch {
    // Both threads try.
  }
}

export const toBody = (items: readonly string[]): Uint8Array => Buffer.from(`[${items.join('\n,')}\n]`);
export const toItems = (body: Uint8Array): string[] =>
  new TextDecoder()
    .decode(body)
    .split('\n')
    .slice(0, -1)
    .map((line) => line.slice(1));

export interface Destination {
  /** Resolves once each row is sent, stored for later, or counted as dropped. */
  send(batch: Batch): Promise<void>;
  /** The process is about to end: what cannot be sent at once must be stored. */
  hurry?(): void;
}

/** Tells of a loss, or in words why rows are piling up in memory. */
export type Notify = (news: Loss | string) => void;

export interface ThreadData {
  options: DestinationOptions;
  /** One shared counter: how many batches the thread has finished. */
  finished: Int32Array;
  /** The thread's own code. */
  source: string;
}

export type ThreadCommand = Batch | 'hurry';

/** The thread answers each batch, in order, with `null`; and passes on what it is notified of. */
export type ThreadMessage = Loss | string | null;
