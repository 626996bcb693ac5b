// The one analysis: from rows to findings. It reads no clock, file or setting.
import type { Row } from '../rows/row';
import { MEASUREMENT, PROPERTY } from '../rows/schema';
import { groupBy } from './collections';
import { Consumers } from './consumers';
import type { Analysis, Clock, Hop, Order, Terms, Verdict } from './findings';
import { judge } from './judge';
import type { Evidence } from './judge-runs';
import { defectsOf, linesOf } from './lines';
import type { Node, Run, Story } from './model';
import { instanceOf } from './rows';
import { Scopes } from './scope';
import { storyOf } from './story';
import type { Subject } from './subject';

function relatedTo({ nodes }: Story, shown: ReadonlySet<Node>, traceIds: ReadonlySet<string | undefined>): Row[] {
  const rows = [...shown].map(({ row }) => row);
  const linked = new Set(rows.flatMap(({ links = [] }) => links.map(({ spanId }) => spanId)));
  const instances = new Set(rows.flatMap((row) => instanceOf(row) ?? []));
  const related = new Map<string | undefined, Row>();
  for (const { row } of nodes) {
    if (traceIds.has(row.traceId) || related.has(row.traceId) || !row.spanId) continue;
    const touches =
      linked.has(row.spanId) ||
      row.links?.some(({ traceId }) => traceIds.has(traceId)) ||
      instances.has(row.properties[PROPERTY.targetInstanceId]!);
    if (touches) related.set(row.traceId, row);
  }
  return [...related.values()];
}

/** Rows of any number of traces, read once and then asked about as often as needed. */
export class Analyser {
  private readonly story: Story;
  private readonly scopes: Scopes;
  private readonly evidence: Evidence;

  /** @param peers rows of other messages, which tell who reads a queue, how far behind it is and whether it samples */
  constructor(
    rows: readonly Row[],
    clock: Clock,
    peers: readonly Row[] = [],
    private readonly terms: Terms = {},
  ) {
    this.story = storyOf(rows);
    this.scopes = new Scopes(this.story);
    this.evidence = { ...clock, consumers: new Consumers([...peers, ...rows]) };
  }

  /** The verdict on some of the work, or on all of it. */
  verdict(about?: Subject): Verdict {
    return judge(this.story, this.scopes.of(about), this.evidence);
  }

  /** The business key by which orders are counted. */
  get key(): string | undefined {
    return (
      this.terms.key ?? this.story.runs.find((run) => run.keys.length > 0)?.row.properties[PROPERTY.keys]?.split(',')[0]
    );
  }

  /** Every order, once. */
  orders(): Order[] {
    const { key } = this;
    const keyed = new Set(this.story.runs.flatMap(({ row }) => (key && row.properties[key] ? row.traceId : [])));
    const runs = this.story.runs.filter(({ row }) => row.properties[key!] ?? !keyed.has(row.traceId));
    return [...groupBy(runs, ({ row }) => row.properties[key!] ?? row.traceId!)].map(([id, own]) => {
      const named = own[0]!.row.properties[key!] === undefined ? undefined : key;
      return {
        ...this.verdict({ by: named ? 'id' : 'trace', texts: [id] }),
        id,
        key: named,
        traceIds: [...new Set(own.map(({ row }) => row.traceId!))],
        start: own[0]!.start,
        end: own.at(-1)!.end,
      };
    });
  }

  /** Every hop of every order. */
  hops(): Hop[] {
    const { key } = this;
    const station = (run?: Run): Hop['to'] => run && { app: run.row.role, function: run.function };
    return this.story.runs
      .filter((run) => run === run.tries.at(-1))
      .map((run) => ({
        orders: [run.row.properties[key!] ?? run.row.traceId!],
        from: station(run.took?.node.owner),
        via: run.system
          ? {
              system: run.system,
              destination: run.row.properties[PROPERTY.destination],
              subscription: run.row.properties[PROPERTY.subscription],
            }
          : undefined,
        to: station(run),
        state: run.failure ? 'stopped' : 'completed',
        waitMs: run.tries[0]!.row.measurements?.[MEASUREMENT.timeInQueue],
        runMs: run.row.duration,
      }));
  }

  /** The verdict, with its rows as one tree. */
  analysis(about?: Subject): Analysis {
    const { story } = this;
    const scope = this.scopes.of(about);
    const shown = story.nodes.filter((node) => scope.shown.has(node));
    // The host's rows about a run may be in a trace of their own, which holds no work.
    const working = shown.filter(({ run, send, parent }) => run ?? send ?? !parent);
    return {
      ...judge(story, scope, this.evidence),
      traceIds: [...new Set(working.flatMap(({ row }) => row.traceId ?? []))],
      lines: linesOf(story, scope.shown),
      defects: defectsOf(story, scope.shown),
      related: relatedTo(story, scope.shown, new Set(shown.map(({ row }) => row.traceId))),
    };
  }
}

/** Judges the work in some rows, or that part of it which is asked about. */
export const analyse = (rows: readonly Row[], clock: Clock, about?: Subject, peers?: readonly Row[]): Analysis =>
  new Analyser(rows, clock, peers).analysis(about);
