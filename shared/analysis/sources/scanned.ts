import { invocationOf, isByHost } from '../read/row';
import type { Row } from '../../rows/row';
import { EVENT, MEASUREMENT } from '../../rows/schema';
import { matcher, type Match } from './terms';
import type { RowSource, Selection } from './source';

/** A search for a text that most rows hold stops here. */
export const MAX_MATCHES = 20_000;

/** Gives rows, the newest first. With texts, it may leave out rows that do not match them. */
export type Scan = (texts?: readonly string[], match?: Match) => Iterable<Row>;

export interface ScannedOptions extends Pick<RowSource, 'name' | 'delayMs' | 'now'> {
  scan: Scan;
  /** Searches and lists look only this far back. A trace is always given whole. */
  sinceMs?: number;
  /** What holds for every selection. */
  notes?: string[];
  /** `false` where the rows are known to be less than all. */
  exact?: boolean;
}

/** Tests whether the host wrote a row about one of these invocations. Ours name them too, in every trace of a batch. */
export function hostRowTest(invocationIds: readonly string[]): (row: Row) => boolean {
  const wanted = new Set(invocationIds);
  return (row) => wanted.has(invocationOf(row)!) && isByHost(row);
}

/** How many rows an app says, in this one, that it could not deliver. */
export const droppedBy = ({ measurements, properties }: Row): number =>
  Number(measurements?.[MEASUREMENT.droppedRows] ?? properties[MEASUREMENT.droppedRows] ?? 0);

export const isDeclaration = (row: Row): boolean =>
  (row.kind === 'event' && row.name === EVENT.start) || droppedBy(row) > 0;

/** A scan of rows in memory. */
export function scanOf(rows: readonly Row[]): Scan {
  const newestFirst = rows.toSorted((a, b) => a.time - b.time).reverse();
  return () => newestFirst;
}

/** A source over rows on this machine. */
export function scannedSource({
  scan,
  sinceMs = Infinity,
  notes = [],
  exact = true,
  ...about
}: ScannedOptions): RowSource {
  function select(rows: Iterable<Row>, test: (row: Row) => boolean, limit = Infinity): Promise<Selection> {
    const kept: Row[] = [];
    for (const row of rows) if (test(row) && kept.push(row) > limit) break;
    const cut = kept.length > limit ? [`More than ${limit} rows match. Only the newest were read.`] : [];
    return Promise.resolve({ rows: kept.slice(0, limit).reverse(), notes: [...notes, ...cut] });
  }
  const traces = (traceIds: readonly string[]): Promise<Selection> => {
    const wanted = new Set(traceIds);
    return select(scan(traceIds), (row) => wanted.has(row.traceId!));
  };
  return {
    ...about,
    traces,
    search(texts, match, limit = MAX_MATCHES) {
      const [matches, from] = [matcher(texts, match), about.now() - sinceMs];
      return select(scan(texts.filter(Boolean), match), (row) => row.time >= from && matches(row), limit);
    },
    hostRows: (invocationIds) => select(scan(invocationIds), hostRowTest(invocationIds)),
    declarations: () => select(scan([EVENT.start, MEASUREMENT.droppedRows]), isDeclaration),
    window: async () => ({ ...(await select(scan(), () => true)), from: about.now() - sinceMs, exact }),
    recent(limit) {
      const [ids, from] = [new Set<string>(), about.now() - sinceMs];
      for (const { traceId, time } of scan()) if (traceId && time >= from && ids.add(traceId).size >= limit) break;
      return traces([...ids]);
    },
  };
}
