// The one analysis: rows → read → link → routes → obligations → judge → report. It reads no clock, file or setting.
//
// All work creates obligations, and an order is complete only when a row discharges each one. The whole window is judged
// alike whatever is asked, so the question cannot change the answer.
import { keyValues } from '../rows/key-values';
import type { Row } from '../rows/row';
import type { Analysis, Clock, Hop, Notice, Order, Terms, Verdict } from './findings';
import { Judge } from './judge/index';
import { openAccounts, type Accounts } from './link/accounts';
import { endOf, startOf, type Node } from './link/graph';
import { link } from './link/index';
import { findObligations } from './obligations/index';
import type { Facts } from './read/facts';
import { read } from './read/index';
import { hopsOf } from './report/hops';
import { defectsOf, linesOf, relatedTo } from './report/lines';
import { noticesOf } from './report/notices';
import { Selector } from './report/selector';
import { likenessTo, type Subject } from './report/subject';
import { withCauses } from './report/verdict';
import { learnRoutes, type Routes } from './routes/index';

/** Rows of any number of orders, read once and then asked about as often as needed. */
export class Analyser {
  /** The business key by which orders are counted. */
  readonly key: string | undefined;
  private readonly facts: Facts;
  private readonly accounts: Accounts;
  private readonly routes: Routes;
  private readonly selector: Selector;

  constructor(rows: readonly Row[], clock: Clock, terms: Terms = {}) {
    const facts = (this.facts = read(rows));
    const graph = link(facts);
    const accounts = (this.accounts = openAccounts(graph, facts, facts.firstKeys));
    const routes = (this.routes = learnRoutes(graph, accounts.all, facts, terms));
    const judge = new Judge(accounts, routes, findObligations(graph, routes), clock);
    this.selector = new Selector(facts, graph, accounts, judge);
    this.key = terms.key ?? facts.firstKeys[0];
  }

  /** The names of all the business keys that the rows have. */
  get keyNames(): readonly string[] {
    return this.facts.keyNames;
  }

  /** Every order once, or those that have a part in some work. */
  orders(about?: Subject): Order[] {
    const [all, asked] = [this.selector.orders(this.key), about && new Set(this.selector.select(about).nodes)];
    return (asked ? all.filter(({ nodes }) => nodes.some((node) => asked.has(node))) : all).map((order) => {
      const { id, key, nodes } = order;
      const { state, findings, replays, remarks, path, steps, failedTries } = this.selector.verdictOn({
        nodes,
        strays: [],
        order,
      });
      const [start, end] = [startOf(nodes[0]!), nodes.reduce((last, node) => Math.max(last, endOf(node)), 0)];
      return {
        state,
        findings,
        replays,
        remarks,
        path,
        steps,
        failedTries,
        id,
        key,
        traceIds: tracesOf(nodes),
        start,
        end,
      };
    });
  }

  /** Whether a text could be an order's number, to judge by those in the rows. */
  hasOrderLike(text: string): boolean {
    const isLike = likenessTo(text);
    return this.accounts.all.some(({ key, id }) => key !== undefined && isLike(id));
  }

  /** Every hop of every order. */
  hops(): Hop[] {
    const { selector } = this;
    return hopsOf(selector.orders(this.key), (order) => selector.judgementOn(order.nodes, order).findings);
  }

  /** What is true of the window, and of no order in particular. */
  notices(): Notice[] {
    return noticesOf(this.facts, this.accounts.all, this.routes);
  }

  /** The verdict on some of the work, or on all of it. */
  verdict(about?: Subject): Verdict {
    return this.selector.verdictOn(this.selector.select(about));
  }

  /** The verdict, with its rows as one tree. */
  analysis(about?: Subject): Analysis {
    const selection = this.selector.select(about);
    const [verdict, { strays, order }] = [this.selector.verdictOn(selection), selection];
    const nodes = selection.nodes.length > 0 ? selection.nodes : (order?.lookups ?? []);
    // A poller's error about the order is evidence, though its run was for no order.
    const complaints = order?.complaints.flatMap(({ row, task }) => (task.members ? [] : row)) ?? [];
    const told = new Set([...verdict.findings.flatMap(({ evidence }) => evidence), ...complaints]);
    const belongs = (row: Row): boolean =>
      !order?.key || !(order.key in row.properties) || keyValues(row, order.key).includes(order.id) || told.has(row);
    const lines = linesOf(nodes, [...strays, ...told], this.selector.scopes.sent, belongs);
    const work = [...withCauses(nodes)].sort((a, b) => startOf(a) - startOf(b));
    return {
      ...verdict,
      order: order?.key ? { key: order.key, id: order.id } : undefined,
      traceIds: work.length > 0 ? tracesOf(work) : [...new Set(strays.flatMap(({ traceId }) => traceId ?? []))],
      lines,
      defects: defectsOf(nodes, lines, this.facts),
      related: relatedTo(lines, this.facts),
    };
  }
}

function tracesOf(nodes: readonly Node[]): string[] {
  const ids = new Set<string | undefined>();
  for (const node of nodes) {
    if (node.is === 'message') ids.add(node.send.row.traceId);
    else for (const { row } of node.runs) ids.add(row.traceId);
  }
  ids.delete(undefined);
  return [...ids] as string[];
}

/** Judges the work in some rows, or that part of it which is asked about. */
export const analyse = (rows: readonly Row[], clock: Clock, about?: Subject, terms?: Terms): Analysis =>
  new Analyser(rows, clock, terms).analysis(about);
