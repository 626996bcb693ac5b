import type { Row } from '../../rows/row';
import { MAX_ITEM_BYTES, toEnvelope } from './envelope';
import { Tally } from './loss';
import { instrumentationKeyOf, type Batch, type DestinationOptions } from './protocol';
import type { WriteAheadLog } from './write-ahead';

const FULL_BYTES = 512 * 1024;
const FULL_ROWS = 1000;

/** Collects rows as each destination takes them. Written at once, and outside the heap, they are no work for the collector. */
export class BatchWriter {
  private readonly instrumentationKey: string | undefined;
  private readonly bytes = Buffer.allocUnsafeSlow(FULL_BYTES + MAX_ITEM_BYTES + 3);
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
      envelopes: new Uint8Array(this.bytes.subarray(0, this.used)),
      rows: `[${this.rows.join(',')}]`,
      file: this.log?.cut(),
    };
    [this.count, this.used, this.rows, this.tally] = [0, 0, [], new Tally()];
    return batch;
  }
}
