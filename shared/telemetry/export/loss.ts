// The count of rows that never arrive. It travels as a row, which can be lost too, and then gives its count back.
import type { Row } from '../../rows/row';
import { MEASUREMENT, PROPERTY } from '../../rows/schema';

/** What is lost with some rows. */
export class Tally {
  dropped = 0;
  /** Rows that were dropped earlier, and whose report is among these. */
  carried = 0;
  /** The times of the earliest and the latest, or NaN once that of any is unknown. */
  from = Infinity;
  to = -Infinity;

  add({ dropped, carried, from, to }: Counts): this {
    this.dropped += dropped;
    this.carried += carried;
    return this.cover(from, to);
  }

  addRow({ time, measurements, properties }: Pick<Row, 'time' | 'measurements' | 'properties'>): this {
    const reported = measurements?.[MEASUREMENT.droppedRows];
    if (reported) {
      this.carried += reported;
      return this.cover(Date.parse(properties[PROPERTY.droppedFrom]!), Date.parse(properties[PROPERTY.droppedTo]!));
    }
    this.dropped++;
    return this.cover(time, time);
  }

  addEnvelope(text: string): this {
    try {
      const { time, data } = JSON.parse(text) as { time: string; data: { baseData: Partial<Row> } };
      return this.addRow({ properties: {}, ...data.baseData, time: Date.parse(time) });
    } catch {
      return this.addUnknown();
    }
  }

  /** A row of which nothing can be read. */
  addUnknown(): this {
    return this.addRow({ time: NaN, properties: {} });
  }

  private cover(from: number, to: number): this {
    this.from = Math.min(this.from, from);
    this.to = Math.max(this.to, to);
    return this;
  }
}

/** A tally as it crosses between threads. */
export type Counts = Pick<Tally, 'dropped' | 'carried' | 'from' | 'to'>;

export interface Loss extends Counts {
  reason: string;
}

export const lossOf = (envelopes: readonly string[], reason: string): Loss => ({
  ...envelopes.reduce((tally, text) => tally.addEnvelope(text), new Tally()),
  reason,
});

export const describeLoss = (rows: number, reason: string): string => `tracehop: ${rows} rows were dropped: ${reason}`;

export function lossRow({ dropped, carried, from, to, reason }: Loss): Row {
  const [first, last] = [from, to].map((time) => new Date(time).toJSON() as string | null);
  return {
    kind: 'log',
    name: describeLoss(dropped + carried, reason),
    time: Date.now(),
    severity: 'warn',
    properties: {
      [PROPERTY.category]: 'tracehop',
      ...(first && last && { [PROPERTY.droppedFrom]: first, [PROPERTY.droppedTo]: last }),
    },
    measurements: { [MEASUREMENT.droppedRows]: dropped + carried },
    role: process.env.WEBSITE_SITE_NAME,
  };
}
