import { lossOf } from '../loss';
import { deleteWriteAhead, offlineFolder, toBody, toItems } from '../protocol';
import type { Batch, Destination, DestinationOptions, Notify } from '../protocol';
import { IngestionClient } from './ingestion-client';
import { OfflineStore } from './offline-store';
import { readReply } from './reply';

const ROWS_PER_REQUEST = 300;
/** More rows than this behind a slow request go to disk. */
const MAX_WAITING_ROWS = 20_000;
const FIRST_PAUSE_MS = 500;
const LONGEST_PAUSE_MS = 30_000;
/** How often the disk is looked at for rows that another process has left. */
const LOOK_EVERY_MS = 10_000;
/** Of the three seconds that a last flush has, the rest is for writing to disk. */
const HURRY_MS = 2000;

/** Rows in memory, and the batches that are finished once these are sent or stored. */
interface Waiting {
  body: Uint8Array;
  rows: number;
  batches: { batch: Batch; done: () => void }[];
}

function finish({ batches }: Pick<Waiting, 'batches'>): void {
  for (const { batch, done } of batches) {
    deleteWriteAhead(batch);
    done();
  }
}

export async function openAzureMonitor(options: DestinationOptions, notify: Notify): Promise<Destination> {
  const { entra } = options;
  const identity = entra ? await import('./managed-identity.js') : undefined;
  const credential = identity && new identity.ManagedIdentityCredential(entra === true ? {} : { clientId: entra });
  const store = new OfflineStore(offlineFolder(options), notify);
  return new AzureMonitor(new IngestionClient(options, credential), store, notify);
}

/**
 * Queues batches for Application Insights, and keeps them on disk while it is down. What the disk does not take stays
 * in the queue, whose size the app's thread limits. The pause is the queue's, not a call's, so no retry library fits.
 */
class AzureMonitor implements Destination {
  private readonly waiting: Waiting[] = [];
  private lastSent = Promise.resolve();
  private running = false;
  /** The disk may hold rows, as it may at the start. */
  private stored = true;
  private failures = 0;
  private lastFailure = '';
  private pauseTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly client: IngestionClient,
    private readonly store: OfflineStore,
    private readonly notify: Notify,
  ) {
    setInterval(() => this.lookAtDisk(), LOOK_EVERY_MS);
  }

  send(batch: Batch): Promise<void> {
    return (this.lastSent = new Promise((done) => {
      this.waiting.push({ body: batch.envelopes, rows: batch.count, batches: [{ batch, done }] });
      if (this.pauseTimer || this.waiting.reduce((sum, { rows }) => sum + rows, 0) > MAX_WAITING_ROWS) this.spill();
      void this.run();
    }));
  }

  hurry(): void {
    // Rows that the disk did not take end with the process, so they get one more try, whatever ingestion asked for.
    if (this.waiting.length > 0) this.resume();
    const timer = setTimeout(() => {
      this.pause(FIRST_PAUSE_MS);
      this.client.abort();
    }, HURRY_MS);
    // The process may live on, and a later delivery is in no hurry.
    void this.lastSent.then(() => clearTimeout(timer));
  }

  /** Rows in memory go first, then stored ones. */
  private async run(): Promise<void> {
    if (this.running) return;
    this.running = true;
    while (!this.pauseTimer && (this.waiting.length > 0 || this.stored)) {
      await (this.waiting.length > 0 ? this.sendWaiting() : this.sendStored());
      if (this.pauseTimer) this.spill();
    }
    this.running = false;
  }

  /** Small batches that have queued behind a slow request share the next one. */
  private async sendWaiting(): Promise<void> {
    let [rows, count] = [0, 0];
    while (count < this.waiting.length && rows < ROWS_PER_REQUEST) rows += this.waiting[count++]!.rows;
    const taken = this.waiting.splice(0, count);
    const body = count > 1 ? toBody(taken.flatMap((one) => toItems(one.body))) : taken[0]!.body;
    const batches = taken.flatMap((one) => one.batches);
    // Ingestion cannot tell a row from its copy. So while it takes what it is sent, rows count as gone once they are on
    // the wire: a kill before the reply would otherwise double a whole batch.
    const gone = (): void => batches.forEach(({ batch }) => deleteWriteAhead(batch));
    const left = await this.deliver(body, rows, this.failures === 0 ? gone : undefined);
    if (left.length > 0) this.waiting.unshift({ body: toBody(left), rows: left.length, batches });
    else finish({ batches });
  }

  private async sendStored(): Promise<void> {
    const lease = this.store.take(ROWS_PER_REQUEST);
    this.stored = lease !== undefined;
    if (!lease) return;
    const left = await this.deliver(toBody(lease.items), lease.items.length);
    if (left.length === lease.items.length) return lease.giveBack();
    lease.remove();
    if (left.length > 0) this.waiting.unshift({ body: toBody(left), rows: left.length, batches: [] });
  }

  /** Gives the rows that must be sent again. */
  private async deliver(body: Uint8Array, rows: number, onSent?: () => void): Promise<string[]> {
    const { retry, refused, unexplained, reason, waitMs } = readReply(await this.client.deliver(body, onSent), rows);
    const pick = (which: 'all' | number[]): string[] => {
      const items = which.length > 0 ? toItems(body) : [];
      return which === 'all' ? items : which.map((index) => items[index]!);
    };
    if (refused.length > 0) this.notify(lossOf(pick(refused), reason));
    if (unexplained > 0) this.notify({ ...lossOf(pick('all'), reason), dropped: unexplained, carried: 0 });
    if (retry !== 'all') this.failures = 0;
    this.lastFailure = retry.length > 0 ? reason : '';
    if (retry.length > 0)
      this.pause(Math.max(waitMs, Math.min(LONGEST_PAUSE_MS, FIRST_PAUSE_MS * 2 ** this.failures++)));
    return pick(retry);
  }

  /** Moves the queue to the disk, as far as that takes it. */
  private spill(): void {
    try {
      while (this.waiting.length > 0) {
        this.store.put(toItems(this.waiting[0]!.body));
        this.stored = true;
        finish(this.waiting.shift()!);
      }
    } catch (error) {
      const ingestion = this.lastFailure || 'ingestion is slow';
      this.notify(`${ingestion}, and offline storage does not take them: ${(error as Error).message}`);
    }
  }

  private pause(ms: number): void {
    clearTimeout(this.pauseTimer);
    this.pauseTimer = setTimeout(() => this.resume(), ms);
  }

  private resume(): void {
    clearTimeout(this.pauseTimer);
    this.pauseTimer = undefined;
    this.lookAtDisk();
  }

  private lookAtDisk(): void {
    this.stored = true;
    void this.run();
  }
}
