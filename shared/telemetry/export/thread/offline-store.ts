import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { lossOf, Tally } from '../loss';
import { isOwnFolder, type Notify } from '../protocol';

const MAX_BYTES = 50_000_000;
/** Ingestion refuses older rows. */
const MAX_AGE_MS = 48 * 3_600_000;
/** Longer than a delivery can take. After it, the files that a dead process held are anyone's. */
const LEASE_MS = 20_000;
const RESCAN_MS = 5000;
const SUFFIX = '.ai.json';

/** Stored rows that this process is sending. They stay on disk until they have arrived. */
export interface Lease {
  items: string[];
  remove(): void;
  giveBack(): void;
}

function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}

const list = (folder: string): string[] =>
  (attempt(() => fs.readdirSync(folder)) ?? []).map((name) => join(folder, name));

/**
 * Rows that wait on disk, shared by the worker processes of an instance. A file is a JSON array of envelope texts, and
 * its name begins with the time from which it may be taken. Renaming it to a later time takes it, for one process only.
 */
export class OfflineStore {
  private due: string[] = [];
  private bytes = 0;
  private scannedAt = -Infinity;

  constructor(
    private readonly folder: string,
    private readonly notify: Notify,
  ) {}

  /** Stores rows, or throws. */
  put(items: readonly string[]): void {
    fs.mkdirSync(this.folder, { recursive: true, mode: 0o700 });
    if (Date.now() - this.scannedAt > RESCAN_MS) this.scan();
    if (!isOwnFolder(this.folder)) throw new Error('its folder belongs to another user');
    const bytes = Buffer.from(JSON.stringify(items));
    if (this.bytes + bytes.length > MAX_BYTES) throw new Error('it is full');
    // Written under a lease, so that nobody reads half of it.
    const draft = this.pathFor(Date.now() + LEASE_MS);
    try {
      fs.writeFileSync(draft, bytes, { mode: 0o600, flag: 'wx' });
      fs.renameSync(draft, this.pathFor(Date.now()));
    } catch (error) {
      // What a full disk leaves would be counted as a damaged file, though its rows are still in memory.
      attempt(() => fs.unlinkSync(draft));
      throw error;
    }
    this.bytes += bytes.length;
  }

  /** The oldest files, until they hold about `rows` rows. */
  take(rows: number): Lease | undefined {
    if (this.due.length === 0) this.scan();
    const items: string[] = [];
    const held: string[] = [];
    while (items.length < rows && this.due.length > 0) {
      const path = this.pathFor(Date.now() + LEASE_MS);
      if (!attempt(() => (fs.renameSync(this.due.pop()!, path), true))) continue;
      const found = this.read(path);
      if (found) held.push(path);
      else attempt(() => fs.unlinkSync(path));
      for (const item of found ?? []) items.push(item);
    }
    if (held.length === 0) return undefined;
    return {
      items,
      remove: () => held.forEach((path) => attempt(() => fs.unlinkSync(path))),
      giveBack: () => held.forEach((path) => attempt(() => fs.renameSync(path, this.pathFor(Date.now())))),
    };
  }

  private read(path: string): string[] | undefined {
    const items = attempt((): unknown => JSON.parse(fs.readFileSync(path, 'utf8')));
    if (!Array.isArray(items) || !items.every((item): item is string => typeof item === 'string')) {
      this.notify({
        ...new Tally().addUnknown(),
        reason: 'a file in offline storage is damaged, and may have held more',
      });
      return undefined;
    }
    if (Date.now() - (attempt(() => fs.statSync(path).mtimeMs) ?? Date.now()) > MAX_AGE_MS) {
      this.notify(lossOf(items, 'they waited in offline storage for more than two days'));
      return undefined;
    }
    return items.length > 0 ? items : undefined;
  }

  private scan(): void {
    // Version 0.1.0 stored the same files through Microsoft's exporter, in that exporter's folders.
    const earlier = list(dirname(this.folder))
      .filter((path) => basename(path).startsWith('Microsoft-AzureMonitor-'))
      .flatMap((path) => list(join(path, `opentelemetry-nodejs-${basename(this.folder)}`)));
    if (earlier.length > 0) attempt(() => fs.mkdirSync(this.folder, { recursive: true, mode: 0o700 }));
    const files = isOwnFolder(this.folder)
      ? [...earlier, ...list(this.folder).sort()].filter((path) => path.endsWith(SUFFIX))
      : [];
    this.bytes = files.reduce((sum, path) => sum + (attempt(() => fs.statSync(path).size) ?? 0), 0);
    this.due = files.filter((path) => !(parseInt(basename(path)) > Date.now())).reverse();
    this.scannedAt = Date.now();
  }

  private pathFor(from: number): string {
    return join(this.folder, `${from}-${randomUUID()}${SUFFIX}`);
  }
}
