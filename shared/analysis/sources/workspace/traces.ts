import { keyValues } from '../../../rows/key-values';
import type { Row } from '../../../rows/row';
import { FOREIGN_PROPERTY as FOREIGN, PROPERTY } from '../../../rows/schema';
import { groupBy } from '../../collections';
import { invocationOf, isByHost } from '../../read/row';
import { chunksOf, holdersQueries, TRACES_PER_QUERY, tracesQuery } from './queries';
import type { Reader, Span } from './reader';

/** More rows than this may not fit in Node's heap, once they are judged. */
export const MAX_ROWS = 1_000_000;
/** As many queries as run at once. */
const TRACES_AT_ONCE = 4 * TRACES_PER_QUERY;
/** Each hop with no trace context takes a round. */
const MAX_ROUNDS = 12;

export const TOO_MANY = `More than ${MAX_ROWS.toLocaleString('en')} rows would have to be read, so the oldest orders are left out. Try a shorter --since.`;

/** The host's rows name a message only in a log, and the steps of an orchestration may each have a trace. */
const TIES = [
  FOREIGN.messageId,
  PROPERTY.instanceId,
  PROPERTY.parentInstanceId,
  FOREIGN.instanceId,
  FOREIGN.trackedInstanceId,
];

/** The ids by which a trace's work goes on in another: of messages that crossed without context, and of the host's runs. */
function tiesOf(trace: readonly Row[]): string[] {
  const [spans, parents] = [new Set(trace.map(({ spanId }) => spanId)), new Set(trace.map(({ parentId }) => parentId))];
  const isHosts = trace.every((row) => !row.spanId || isByHost(row));
  return trace.flatMap((row) => {
    const { spanId, parentId, properties } = row;
    const type = properties[PROPERTY.operationType];
    const isLoose = type === 'send' ? !parents.has(spanId) : type === 'process' && !(parentId && spans.has(parentId));
    const ids = [isLoose && properties[PROPERTY.messageId], isHosts && invocationOf(row)];
    return [...ids, ...TIES.map((name) => properties[name])].flatMap((id) => id || []);
  });
}

/** A message links to its batch, and a replay to its first trace. A batch links to other orders, which are not wanted. */
const linksOf = ({ links = [], properties }: Row): string[] =>
  PROPERTY.batchSize in properties ? [] : links.map(({ traceId }) => traceId);

/** The whole traces that have been read from one span of time. */
export class Traces {
  readonly rows: Row[] = [];
  readonly read = new Set<string>();
  private readonly followed = new Set<string>();

  constructor(
    private readonly reader: Reader,
    private readonly span: Span,
  ) {}

  /** The traces with a row on which one of these is a property, or a value of the key. */
  async holding(texts: Iterable<string>, key?: string): Promise<string[]> {
    const wanted = new Set(texts);
    const valuesOf = (row: Row): string[] => (key === undefined ? Object.values(row.properties) : keyValues(row, key));
    const rows = (await this.reader.results(holdersQueries(wanted), this.span, MAX_ROWS)).flat();
    return rows.flatMap((row) => (valuesOf(row).some((text) => wanted.has(text)) && row.traceId) || []);
  }

  private async fetch(traceIds: readonly string[]): Promise<Row[]> {
    const before = this.rows.length;
    for (const ids of chunksOf(
      traceIds.filter((id) => !this.read.has(id)),
      TRACES_AT_ONCE,
    )) {
      if (this.rows.length >= MAX_ROWS) {
        this.reader.note(TOO_MANY);
        break;
      }
      const queries = chunksOf(ids, TRACES_PER_QUERY).map(tracesQuery);
      for (const rows of await Promise.all(queries.map((query) => this.reader.rows(query, this.span, MAX_ROWS))))
        for (const row of rows) this.rows.push(row);
      for (const id of ids) this.read.add(id);
    }
    return this.rows.slice(before);
  }

  /** Reads these traces, the first first, and those in which their work goes on. */
  async add(traceIds: readonly string[]): Promise<void> {
    let fresh = await this.fetch(traceIds);
    for (let round = 0; fresh.length > 0; round++) {
      if (round === MAX_ROUNDS)
        return this.reader.note(`Some work goes through more than ${MAX_ROUNDS} traces. The rest were not followed.`);
      const ties = [...groupBy(fresh, ({ traceId }) => traceId).values()]
        .flatMap(tiesOf)
        .filter((id) => !this.followed.has(id));
      for (const id of ties) this.followed.add(id);
      fresh = await this.fetch([...fresh.flatMap(linksOf), ...(await this.holding(ties))]);
    }
  }
}
