// The one analysis: rows → read → link → routes → obligations → judge → report. It reads no clock, file or setting.
//
// All work creates obligations, and an order is complete only when a row discharges each one. The whole window is judged
// alike whatever is asked, so the question cannot change the answer.
import { keyValues } from '../rows/key-values';
import type { Row } from '../rows/row';
import type { Analysis, Clock, Hop, Notice, Order, Terms, Verdict } from './findings';
import { Judge, type Judgement } from './judge/index';
import { link } from './link/index';
import { startOf, traceOf, type Graph, type Node } from './link/graph';
import { openAccounts, type Account, type Accounts } from './link/orders';
import { findObligations } from './obligations/index';
import { read } from './read/index';
import type { Facts } from './read/facts';
import { hopsOf } from './report/hops';
import { defectsOf, linesOf, relatedTo } from './report/lines';
import { Scopes } from './report/scope';
import { matcherOf, type Subject } from './report/subject';
import { onlyLookedUp, verdictOn, withCauses, withoutRun } from './report/verdict';
import { learnRoutes, type Routes } from './routes/index';

/** What a question is about: some work, and rows that belong to none. */
interface Selection {
  nodes: readonly Node[];
  strays: readonly Row[];
  order?: Account;
}

/** Rows of any number of orders, read once and then asked about as often as needed. */
export class Analyser {
  private readonly facts: Facts;
  private readonly graph: Graph;
  private readonly accounts: Accounts;
  private readonly routes: Routes;
  private readonly judge: Judge;
  private readonly scopes: Scopes;
  private readonly byKey = new Map<string | undefined, Map<string, Account>>();

  /** @param peers more rows of the same window, from which routes are learned */
  constructor(
    rows: readonly Row[],
    clock: Clock,
    peers: readonly Row[] = [],
    private readonly terms: Terms = {},
  ) {
    this.facts = read(peers.length > 0 ? rows.concat(peers) : rows);
    this.graph = link(this.facts);
    this.accounts = openAccounts(this.graph, this.facts, this.facts.firstKeys);
    this.routes = learnRoutes(this.graph, this.accounts.all, this.facts, terms);
    this.judge = new Judge(this.graph, this.accounts, this.routes, findObligations(this.graph, this.routes), clock);
    this.scopes = new Scopes(this.graph, this.facts);
  }

  /** The business key by which orders are counted, and the names of all that the rows have. */
  get key(): string | undefined {
    return this.terms.key ?? this.facts.firstKeys[0];
  }

  get keyNames(): readonly string[] {
    return this.facts.keyNames;
  }

  /** Every order, once. A poller that found nothing to do is none, and nor is a request that only looked. */
  orders(): Order[] {
    return this.listed().map((order) => {
      const { id, key, nodes } = order;
      const end = nodes.reduce((last, node) => Math.max(last, node.is === 'task' ? node.last.end : node.send.end), 0);
      return Object.assign(verdictOn(nodes, this.judgementOn(nodes, order)), {
        id,
        key,
        traceIds: tracesOf(nodes),
        start: startOf(nodes[0]!),
        end,
      });
    });
  }

  /** Every hop of every order. */
  hops(): Hop[] {
    return hopsOf(
      this.listed().map((order) => ({ ...order, findings: this.judgementOn(order.nodes, order).findings })),
    );
  }

  /** What is true of the window, and of no order in particular. */
  notices(): Notice[] {
    const known = new Set(
      [
        ...this.facts.runs.map((run) => run.function),
        ...this.facts.declarations.flatMap(({ functions }) => [...functions.keys()]),
      ].map((name) => name.toLowerCase()),
    );
    const ends = new Set(
      [...new Set(this.accounts.all.map((order) => this.routes.endOf(order)))].flatMap((end) => end?.names ?? []),
    );
    return [
      ...this.routes.consumers
        .idle()
        .map(({ consumer, destination, sent }): Notice => ({
          kind: 'idle',
          function: consumer.function,
          app: consumer.app,
          destination,
          sent,
        })),
      ...[...ends].flatMap((name): Notice[] =>
        known.has(name.toLowerCase()) ? [] : [{ kind: 'no-such-end', function: name }],
      ),
    ];
  }

  /** The verdict on some of the work, or on all of it. */
  verdict(about?: Subject): Verdict {
    return this.verdictOn(this.select(about));
  }

  /** The verdict, with its rows as one tree. */
  analysis(about?: Subject): Analysis {
    const selection = this.select(about);
    const { strays, order } = selection;
    const nodes = selection.nodes.length > 0 ? selection.nodes : (order?.lookups ?? []);
    const belongs = (row: Row): boolean =>
      !order?.key || !(order.key in row.properties) || keyValues(row, order.key).includes(order.id);
    // A poller's error about the order is evidence, though its run was for no order.
    const verdict = this.verdictOn(selection);
    const told = new Set([
      ...verdict.findings.flatMap(({ evidence }) => evidence),
      ...(order?.complaints.flatMap(({ row, task }) => (task.last.kind === 'batch' ? [] : row)) ?? []),
    ]);
    const lines = linesOf(
      nodes,
      [...strays, ...told],
      this.facts,
      this.scopes.sent,
      (row) => belongs(row) || told.has(row),
    );
    return {
      ...verdict,
      order: order?.key ? { key: order.key, id: order.id } : undefined,
      traceIds: [
        ...new Set([
          ...tracesOf([...withCauses(nodes)].sort((a, b) => startOf(a) - startOf(b))),
          ...(nodes.length > 0 ? [] : strays.flatMap(({ traceId }) => traceId ?? [])),
        ]),
      ],
      lines,
      defects: defectsOf(nodes, lines, this.facts),
      related: relatedTo(lines, this.facts),
    };
  }

  private accountsBy(key: string | undefined): Map<string, Account> {
    if (!this.byKey.has(key)) {
      const { firstKeys } = this.facts;
      const isFirst = key === firstKeys[0] && firstKeys.length < 2;
      const { all } = isFirst ? this.accounts : openAccounts(this.graph, this.facts, key === undefined ? [] : [key]);
      this.byKey.set(key, new Map(all.map((order) => [order.key ? order.id : `trace ${order.id}`, order])));
    }
    return this.byKey.get(key)!;
  }

  private listed(): Account[] {
    const isIdle = (node: Node): boolean =>
      node.is === 'task' &&
      (node.last.kind === 'lookup'
        ? node.last.failure?.kind === 'refused' || !node.last.failure
        : node.last.kind === 'timer' && node.last.outcome === 'succeeded' && node.last.errors === 0);
    return [...this.accountsBy(this.key).values()].filter(
      ({ key, nodes }) => nodes.length > 0 && (key || !nodes.every(isIdle)),
    );
  }

  private select(about: Subject | undefined): Selection {
    if (!about) return { nodes: this.scopes.nodes, strays: this.facts.strays };
    const { by, texts, property, within } = about;
    const names =
      by === 'id' || property !== undefined ? new Set([...this.facts.firstKeys, ...this.facts.keyNames]) : [];
    const matches = matcherOf(about, this.facts.keyNames);
    for (const key of names) {
      const order =
        (property ?? key) === key && !within && this.hasValue(key, texts)
          ? texts.map((text) => this.accountsBy(key).get(text)).find((one) => one?.key)
          : undefined;
      if (order) return { nodes: order.nodes, strays: [], order };
    }
    return {
      nodes: this.scopes.of(about),
      strays: this.facts.strays.filter((row) => matches(row) && (within?.includes(row.traceId!) ?? true)),
    };
  }

  /** Spares opening the accounts of a key that has no such value. */
  private hasValue(key: string, texts: readonly string[]): boolean {
    const index = this.facts.keyNames.indexOf(key);
    const has = ({ keys }: { keys: readonly (readonly string[] | undefined)[] }): boolean =>
      keys[index]?.some((value) => texts.includes(value)) ?? false;
    return (
      key === this.facts.firstKeys[0] || this.byKey.has(key) || this.facts.runs.some(has) || this.facts.sends.some(has)
    );
  }

  private verdictOn({ nodes, strays, order }: Selection): Verdict {
    if (nodes.length > 0) return verdictOn(nodes, this.judgementOn(nodes, order));
    if (!order?.lookups.length) return withoutRun(strays);
    const failures = this.judge.findingsOf(order.lookups).filter(({ finding }) => finding.kind !== 'refused');
    return failures.length > 0
      ? verdictOn(order.lookups, { findings: failures, replays: [], remarks: [] })
      : onlyLookedUp(order.lookups.at(-1)!);
  }

  /** Judges each order that some work is for, and keeps what bears on that work. */
  private judgementOn(nodes: readonly Node[], order?: Account): Judgement {
    if (order && this.accounts.of.get(nodes[0]!)?.includes(order)) return this.judge.judge(order);
    const asked = new Set(nodes);
    const isOwned = (node: Node): boolean =>
      this.accounts.of.get(node)?.some(({ lookups }) => !lookups.includes(node as never)) ?? false;
    const orders = new Set(nodes.filter(isOwned).flatMap((node) => this.accounts.of.get(node)!));
    const same = order?.key ? [...orders].filter(({ key, id }) => key !== order.key || id === order.id) : [...orders];
    const judgements = same.map((one) => this.judge.judge(one));
    return {
      findings: [
        ...judgements.flatMap(({ findings }) => findings.filter(({ node, whole }) => whole || asked.has(node))),
        ...this.judge.findingsOf(nodes.filter((node) => !isOwned(node))),
      ],
      replays: judgements.flatMap(({ replays }) => replays.filter(({ node }) => asked.has(node))),
      remarks: judgements.length === 1 ? judgements[0]!.remarks : [],
    };
  }
}

const tracesOf = (nodes: readonly Node[]): string[] => [
  ...new Set(
    nodes.flatMap((node) =>
      node.is === 'task' ? node.runs.flatMap(({ row }) => row.traceId ?? []) : (traceOf(node) ?? []),
    ),
  ),
];

/** Judges the work in some rows, or that part of it which is asked about. */
export const analyse = (rows: readonly Row[], clock: Clock, about?: Subject, terms?: Terms): Analysis =>
  new Analyser(rows, clock, [], terms).analysis(about);
