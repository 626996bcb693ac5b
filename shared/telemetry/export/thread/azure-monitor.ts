import { deleteWriteAhead, offlineFolder, toBody, toItems } from '../protocol';
import type { Batch, Destination, DestinationOptions, Notify } from '../protocol';
import { IngestionClient } from './ingestion-client';
import { OfflineStore, type Lease } from './offline-store';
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

export async function openAzureMonitor(options: DestinationOptions, notify: Notify): Promise<Destination> {
  const { entra } = options;
  const identity = entra ? await import('./managed-identity.js') : undefined;
  const credential = identity && new identity.ManagedIdentityCredential(entra === true ? {} : { clientId: entra });
  const store = new OfflineStore(offlineFolder(options), notify);
  return new AzureMonitor(new IngestionClient(options, credential), store, notify);
}

/** Queues batches for Application Insights, and keeps them on disk while it is down. */
class AzureMonitor implements Destination {
  private readonly waiting: { batch: Batch; done: () => void }[] = [];
  private waitingRows = 0;
  private lastSent = Promise.resolve();
  private running = false;
  /** The disk may hold rows, as it may at the start. */
  private stored = true;
  private failures = 0;
  private resumeAt = 0;

  constructor(
    private readonly client: IngestionClient,
    private readonly store: OfflineStore,
    private readonly notify: Notify,
  ) {
    setInterval(() => this.resume(), LOOK_EVERY_MS);
  }

  async send(batch: Batch): Promise<void> {
    if (this.waitingRows > MAX_WAITING_ROWS) return this.keep(toItems(batch.envelopes));
    this.waitingRows += batch.count;
    return (this.lastSent = new Promise((done) => {
      this.waiting.push({ batch, done });
      void this.run();
    }));
  }

  hurry(): void {
    const timer = setTimeout(() => {
      this.pause(FIRST_PAUSE_MS);
      this.client.abort();
    }, HURRY_MS);
    // The process may live on, and a later delivery is in no hurry.
    void this.lastSent.then(() => clearTimeout(timer));
  }

  /** New rows go first, then stored ones. */
  private async run(): Promise<void> {
    if (this.running) return;
    this.running = true;
    while (this.waiting.length > 0 || (this.stored && !this.paused))
      await (this.waiting.length > 0 ? this.sendWaiting() : this.sendStored());
    this.running = false;
  }

  /** Small batches that have queued behind a slow request share the next one. */
  private async sendWaiting(): Promise<void> {
    let [rows, count] = [0, 0];
    while (count < this.waiting.length && rows < ROWS_PER_REQUEST) rows += this.waiting[count++]!.batch.count;
    this.waitingRows -= rows;
    const taken = this.waiting.splice(0, count);
    const bodies = taken.map(({ batch }) => batch.envelopes);
    const body = count > 1 ? toBody(bodies.flatMap(toItems)) : bodies[0]!;
    // Ingestion cannot tell a row from its copy. So while it takes what it is sent, rows count as gone once they are on
    // the wire: a kill before the reply would otherwise double a whole batch.
    const gone = (): void => taken.forEach(({ batch }) => deleteWriteAhead(batch));
    if (this.paused) this.keep(toItems(body));
    else await this.deliver(body, rows, undefined, this.failures === 0 ? gone : undefined);
    gone();
    for (const { done } of taken) done();
  }

  private async sendStored(): Promise<void> {
    const lease = this.store.take(ROWS_PER_REQUEST);
    this.stored = lease !== undefined;
    if (lease) await this.deliver(toBody(lease.items), lease.items.length, lease);
  }

  private async deliver(body: Uint8Array, rows: number, lease?: Lease, onSent?: () => void): Promise<void> {
    const { retry, dropped, reason, waitMs } = readReply(await this.client.deliver(body, onSent), rows);
    if (dropped > 0) this.notify({ dropped, reason });
    if (retry !== 'all') this.failures = 0;
    if (retry.length === 0) return lease?.remove();

    if (retry === 'all' && lease) lease.giveBack();
    else {
      const items = toItems(body);
      this.keep(retry === 'all' ? items : retry.map((index) => items[index]!));
      lease?.remove();
    }
    this.pause(Math.max(waitMs, Math.min(LONGEST_PAUSE_MS, FIRST_PAUSE_MS * 2 ** this.failures++)));
  }

  private keep(items: string[]): void {
    this.store.put(items);
    this.stored = true;
  }

  private get paused(): boolean {
    return Date.now() < this.resumeAt;
  }

  private pause(ms: number): void {
    this.resumeAt = Date.now() + ms;
    setTimeout(() => this.resume(), ms + 5);
  }

  private resume(): void {
    this.stored = true;
    void this.run();
  }
}
