// What other messages' rows tell about one that has not been handled: who reads there, and how far behind.
import type { Row } from '../core/row';
import { MEASUREMENT, PROPERTY } from '../core/schema';
import { append, keyOf, lastWhere } from './collections';
import type { Send } from './model';
import { isStream } from './platform';
import { channelOf, functionOf, isOperation, isSampled, numberOf, systemOf, typeOf } from './rows';

export interface Consumer {
  function: string;
  sampled: boolean;
  /** Its rows have one of the message's business keys. */
  hasKeys: boolean;
  /** When it last took a message that was sent before this one. */
  busyAt?: number;
}

const channelsOf = (row: Row, system: string | undefined): string[] => [
  channelOf(row, system),
  keyOf(system, 'type', typeOf(row)),
];

export class Consumers {
  private readonly rows = new Map<string, Row[]>();
  private readonly backlogs = new Map<string, { sentAt: number; busyAt: number }[]>();
  private readonly sampled = new Set<string>();

  constructor(rows: Iterable<Row>) {
    for (const row of rows) {
      if (!isOperation(row)) continue;
      if (isSampled(row)) this.sampled.add(functionOf(row));
      const { properties } = row;
      if (properties[PROPERTY.operationType] !== 'process' || PROPERTY.deadLetterSource in properties) continue;
      for (const channel of channelsOf(row, systemOf(row))) append(this.rows, channel, row);
    }
  }

  /** Whether some of a function's runs leave no rows. */
  samples(name: string): boolean {
    return this.sampled.has(name);
  }

  of({ row, system, keys }: Send): Consumer | undefined {
    // A setting's name may stand for the destination, on either side.
    const [place, type] = channelsOf(row, system) as [string, string];
    const channel = this.rows.has(place) || !place.includes('%') ? place : type;
    const last = this.rows.get(channel)?.at(-1);
    if (!last) return undefined;
    const busyAt = lastWhere(this.backlog(channel, system), ({ sentAt }) => sentAt <= row.time)?.busyAt;
    const hasKeys = keys.some(([name]) => name in last.properties);
    return { function: functionOf(last), hasKeys, sampled: this.samples(functionOf(last)), busyAt };
  }

  /** Event Grid keeps no order, and elsewhere a message that is tried again holds others up only in a stream. */
  private backlog(channel: string, system: string | undefined): { sentAt: number; busyAt: number }[] {
    if (!this.backlogs.has(channel)) {
      let busyAt = 0;
      const waits = this.rows
        .get(channel)!
        .filter((row) => isStream(system) || (system !== 'eventgrid' && (numberOf(row, PROPERTY.attempt) ?? 1) === 1))
        .map(({ time, measurements }) => ({ time, sentAt: time - (measurements?.[MEASUREMENT.timeInQueue] ?? 0) }))
        .sort((a, b) => a.sentAt - b.sentAt);
      this.backlogs.set(
        channel,
        waits.map(({ time, sentAt }) => ({ sentAt, busyAt: (busyAt = Math.max(busyAt, time)) })),
      );
    }
    return this.backlogs.get(channel)!;
  }
}
