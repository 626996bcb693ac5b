// What other messages' rows tell about one that has not been handled: who reads there, and how far behind.
import type { Row } from '../rows/row';
import { MEASUREMENT, PROPERTY } from '../rows/schema';
import { append, keyOf, lastWhere } from './collections';
import type { Send } from './model';
import { EVENT_GRID, isStream } from './platform';
import {
  channelOf,
  functionOf,
  isByHost,
  isOperation,
  isPublish,
  isSampled,
  isSendCall,
  numberOf,
  spanKey,
  systemOf,
  typeOf,
} from './rows';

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

  constructor(rows: readonly Row[]) {
    const sends = new Map(
      rows.filter((row) => isPublish(row) || isSendCall(row)).map((row) => [spanKey(row.traceId, row.spanId), row]),
    );
    for (const row of rows) {
      if (!isOperation(row)) continue;
      if (isSampled(row)) this.sampled.add(functionOf(row));
      const { properties, traceId, parentId, links = [] } = row;
      if (PROPERTY.deadLetterSource in properties || functionOf(row) === EVENT_GRID) continue;
      // Whoever took a message reads where it was sent, whatever each side calls that place.
      const producers = isByHost(row) ? [{ traceId, spanId: parentId }, ...links] : [{ traceId, spanId: parentId }];
      const sent = producers.flatMap((link) => sends.get(spanKey(link.traceId, link.spanId)) ?? []);
      const sides = properties[PROPERTY.operationType] === 'process' ? [row, ...sent] : sent;
      for (const channel of new Set(sides.flatMap((side) => channelsOf(side, systemOf(side)))))
        append(this.rows, channel, row);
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
