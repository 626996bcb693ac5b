// Step 6, report: picks the orders or the work that a question is about, and the findings that bear on it.
import type { Row } from '../../rows/row';
import type { Verdict } from '../findings';
import type { Judge } from '../judge/index';
import type { Judgement } from '../judge/judged';
import { openAccounts, type Account, type Accounts } from '../link/accounts';
import type { Graph, Node, Task } from '../link/graph';
import type { Facts } from '../read/facts';
import type { Keys } from '../read/keys';
import { Scopes } from './scope';
import { matcherOf, type Subject } from './subject';
import { onlyLookedUp, verdictOn, withoutRun } from './verdict';

/** What a question is about: some work, and rows that belong to none. */
export interface Selection {
  nodes: readonly Node[];
  strays: readonly Row[];
  order?: Account;
}

/** A poller that found nothing to do is no order, and nor is a request that only looked. */
function isIdle(node: Node): boolean {
  if (node.is === 'message') return false;
  const { kind, failure, outcome, errors } = node.last;
  return kind === 'lookup'
    ? (failure?.kind ?? 'refused') === 'refused'
    : kind === 'timer' && outcome === 'succeeded' && errors === 0;
}

export class Selector {
  readonly scopes: Scopes;
  private readonly byKey = new Map<string | undefined, { all: Account[]; byId: Map<string, Account> }>();

  constructor(
    private readonly facts: Facts,
    private readonly graph: Graph,
    private readonly accounts: Accounts,
    private readonly judge: Judge,
  ) {
    this.scopes = new Scopes(graph, facts);
  }

  /** The orders by one key. They are judged by the first key all the same. */
  private accountsBy(key: string | undefined): { all: Account[]; byId: Map<string, Account> } {
    if (!this.byKey.has(key)) {
      const { firstKeys } = this.facts;
      const isFirst = key === firstKeys[0] && firstKeys.length < 2;
      const { all } = isFirst ? this.accounts : openAccounts(this.graph, this.facts, key === undefined ? [] : [key]);
      const byId = new Map<string, Account>();
      for (const order of all) if (order.key) byId.set(order.id, order);
      this.byKey.set(key, { all, byId });
    }
    return this.byKey.get(key)!;
  }

  orders(key: string | undefined): Account[] {
    return this.accountsBy(key).all.filter(({ key: own, nodes }) => nodes.length > 0 && (own || !nodes.every(isIdle)));
  }

  /** The order that has one of some texts as a key's value. */
  private orderOf(key: string, texts: readonly string[]): Account | undefined {
    const { keyNames, firstKeys, runs, sends } = this.facts;
    const index = keyNames.indexOf(key);
    const has = ({ keys }: { keys: Keys }): boolean => keys[index]?.some((value) => texts.includes(value)) ?? false;
    // Opening the accounts of another key takes longer than this look.
    if (key !== firstKeys[0] && !this.byKey.has(key) && !runs.some(has) && !sends.some(has)) return undefined;
    return texts.map((text) => this.accountsBy(key).byId.get(text)).find(Boolean);
  }

  select(about: Subject | undefined): Selection {
    const { firstKeys, keyNames, strays } = this.facts;
    if (!about) return { nodes: this.graph.nodes, strays };
    const { by, texts, property, within } = about;
    const keys =
      property === undefined
        ? by === 'id'
          ? [...firstKeys, ...keyNames]
          : []
        : keyNames.filter((key) => key === property);
    for (const key of new Set(within ? [] : keys)) {
      const order = this.orderOf(key, texts);
      if (order) return { nodes: order.nodes, strays: [], order };
    }
    const matches = matcherOf(about, keyNames);
    return {
      nodes: this.scopes.of(about),
      strays: strays.filter((row) => matches(row) && (within?.includes(row.traceId!) ?? true)),
    };
  }

  verdictOn({ nodes, strays, order }: Selection): Verdict {
    if (nodes.length > 0) return verdictOn(nodes, this.judgementOn(nodes, order));
    if (!order?.lookups.length) return withoutRun(strays);
    const findings = this.judge.findingsOf(order.lookups).filter(({ finding }) => finding.kind !== 'refused');
    return findings.length > 0
      ? verdictOn(order.lookups, { findings, replays: [], remarks: [] })
      : onlyLookedUp(order.lookups.at(-1)!);
  }

  /** Judges each order that some work is for, and keeps what bears on that work. */
  judgementOn(nodes: readonly Node[], order?: Account): Judgement {
    const { of: owners } = this.accounts;
    if (order && owners.get(nodes[0])?.includes(order)) return this.judge.judge(order);
    const asked = new Set(nodes);
    const isOwned = (node: Node): boolean =>
      owners.get(node)?.some(({ lookups }) => !lookups.includes(node as Task)) ?? false;
    const orders = [...new Set(nodes.filter(isOwned).flatMap((node) => owners.get(node)!))];
    const judgements = orders
      .filter(({ key, id }) => !order?.key || key !== order.key || id === order.id)
      .map((one) => this.judge.judge(one));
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
