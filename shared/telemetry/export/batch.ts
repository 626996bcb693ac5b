import type { Row } from '../../rows/row';
import { MAX_ITEM_BYTES, toEnvelope } from './envelope';
import { Tally } from './loss';
import { instrumentationKeyOf, type Batch, type DestinationOptions } from './protocol';
import type { WriteAheadLog } from './write-ahead';

const FULL_BYTES = 512 * 1024;
const FULL_ROWS = 1000;
/**
 * Batches are lent to the export thread in this many buffers, which are used over and over. A copy for each batch is freed
 * only when that thread collects garbage, which it seldom needs to: under load, 10 to 70 MB of sent batches lay about.
 */
const MAX_LENT = 6;

const newBuffer = (): Buffer => Buffer.from(new SharedArrayBuffer(FULL_BYTES + MAX_ITEM_BYTES + 3));

/** Collects rows as each destination takes them. Written at once, and outside the heap, they are no work for the collector. */
export class BatchWriter {
  private readonly instrumentationKey: string | undefined;
  private bytes = newBuffer();
  private readonly spare: Buffer[] = [];
  private lent = 0;
  private used = 0;
  private rows: string[] = [];
  private count = 0;
  private tally = new Tally();

  constructor(
    private readonly options: DestinationOptions,
    private readonly log?: WriteAheadLog,
  ) {
    this.instrumentationKey = instrumentationKeyOf(options);
  }

  get full(): boolean {
    return this.used >= FULL_BYTES || this.count >= FULL_ROWS;
  }

  add(row: Row): void {
    const envelope = this.instrumentationKey && toEnvelope(row, this.instrumentationKey);
    if (this.options.otlp) this.rows.push(JSON.stringify(row));
    if (envelope) this.write(envelope, row.spanId);
    this.tally.addRow(row);
    this.count++;
  }

  addEnvelope(envelope: string): void {
    this.write(envelope);
    this.tally.addEnvelope(envelope);
    this.count++;
  }

  private write(envelope: string, spanId?: string): void {
    this.log?.add(envelope, spanId);
    this.used += this.bytes.write(`${this.used ? ',' : '['}${envelope}\n`, this.used);
  }

  addProvisional(row: Row): void {
    this.log?.addProvisional(toEnvelope(row, this.instrumentationKey!), row.spanId!);
  }

  take(): Batch | undefined {
    if (this.count === 0) return undefined;
    this.used += this.bytes.write(']', this.used);
    const batch = {
      count: this.count,
      tally: this.tally,
      envelopes: this.lend(),
      rows: `[${this.rows.join(',')}]`,
      file: this.log?.cut(),
    };
    [this.count, this.used, this.rows, this.tally] = [0, 0, [], new Tally()];
    return batch;
  }

  /** Takes back the buffer of a batch that nobody reads any more. */
  release(buffer: ArrayBufferLike): void {
    if (!(buffer instanceof SharedArrayBuffer)) return;
    this.spare.push(Buffer.from(buffer));
    this.lent--;
  }

  private lend(): Uint8Array {
    const written = this.bytes.subarray(0, this.used);
    // Behind a slow ingestion, a batch takes no more room than its rows.
    if (this.lent >= MAX_LENT) return new Uint8Array(written);
    this.lent++;
    this.bytes = this.spare.pop() ?? newBuffer();
    return written;
  }
}
