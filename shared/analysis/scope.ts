// Which part of a story a question is about: one event of a batch, one order of a trace that holds many.
import type { Row } from '../rows/row';
import { FOREIGN_PROPERTY as FOREIGN, PROPERTY } from '../rows/schema';
import { append } from './collections';
import { discardedSpans } from './discards';
import { instanceOfRun } from './durable';
import { descend } from './forest';
import type { Node, Run, Story } from './model';
import { eventIdOf, instanceOf, isBatch, isPublish, spanKey } from './rows';
import { replayedSpans } from './replays';
import { isLetter } from './tries';
import { idsInAddress, idsOf, matcherOf, type Subject } from './subject';

export interface Scope {
  /** What the verdict is about. */
  judged: Set<Node>;
  /** That, and the rows that lead to it. */
  shown: Set<Node>;
  /** The last of the requests that read, where a business key was asked about and only they have it. */
  lastRead?: Run;
}

/** Adds nodes and all above them. */
function addAncestors(set: Set<Node>, nodes: Iterable<Node>): Set<Node> {
  for (const first of nodes)
    for (let node: Node | undefined = first; node && !set.has(node); node = node.parent) set.add(node);
  return set;
}

const onlyReads = ({ run }: Node): boolean =>
  run !== undefined &&
  run.sends.length === 0 &&
  /^(?:GET|HEAD) /.test(`${run.row.properties[FOREIGN.httpMethod] ?? run.row.name} `);

function lastReadOf(judged: ReadonlySet<Node>): Run | undefined {
  const nodes = [...judged].filter(({ run }) => run);
  if (nodes.length === 0 || !nodes.every(onlyReads)) return undefined;
  return nodes.map(({ run }) => run!).reduce((last, run) => (run.start > last.start ? run : last));
}

/** The runs and messages whose rows match. A look at an order's status is no part of the order. */
function seedsOf(matching: readonly Node[]): Node[] {
  const seeds = new Set(matching.map((node) => (node.run || node.send ? node : (node.owner?.node ?? node))));
  const own = [...seeds].filter(
    (node) => !node.send || !seeds.has(node.owner?.node ?? node.parent!) || eventIdOf(node.row) !== undefined,
  );
  return own.every(onlyReads) ? own : own.filter((node) => !onlyReads(node));
}

const replayIndexes = new WeakMap<Story, Map<string, Run[]>>();

/** The runs that replay or discard something, by the span that they name. */
function replaysOf(story: Story): Map<string, Run[]> {
  if (!replayIndexes.has(story)) {
    const index = new Map<string, Run[]>();
    for (const run of story.runs)
      for (const span of [...replayedSpans(run), ...discardedSpans(run)]) append(index, span, run);
    replayIndexes.set(story, index);
  }
  return replayIndexes.get(story)!;
}

/** Everything that follows from some nodes, and every other try of the same work. */
function follow(story: Story, seeds: readonly Node[], isAnothers: (node: Node) => boolean): Set<Node> {
  const { orchestrations } = story;
  const judged = new Set(seeds);
  const lists = new Set<unknown>();
  const addAll = <Item>(list: readonly Item[] | undefined, nodeOf: (item: Item) => Node): void => {
    if (!list || lists.has(list)) return;
    lists.add(list);
    for (const item of list) judged.add(nodeOf(item));
  };
  for (const node of judged) {
    const { run, send, row } = node;
    for (const child of node.children) if (!isAnothers(child)) judged.add(child);
    addAll(run?.tries, ({ top }) => top);
    addAll(run?.messages, ({ top }) => top);
    addAll(run && isLetter(run) ? replaysOf(story).get(spanKey(row.traceId, row.spanId)) : undefined, ({ top }) => top);
    addAll(run?.accepted, (one) => one.node);
    addAll(send?.tries, (one) => one.node);
    addAll(send?.takers, ({ top }) => top);
    const orchestration = orchestrations.get((run ? instanceOfRun(run) : instanceOf(row)) ?? '');
    for (const one of [orchestration, orchestration?.parent]) addAll(one?.nodes, (member) => member);
  }
  return judged;
}

/** The scope of some nodes alone. */
export function scopeUnder(story: Story, tops: readonly Node[]): Scope {
  const judged = follow(story, tops, () => false);
  return { judged, shown: judged };
}

/** Tests whether a node, or one below it, has another value of a key: it is then shared with some other order. */
function sharedTest(keys: readonly string[], wanted: ReadonlySet<string | undefined>): (node: Node) => boolean {
  const isOther = ({ row: { properties } }: Node): boolean =>
    keys.some((name) => name in properties) && !keys.some((name) => wanted.has(properties[name]));
  const known = new Map<Node, boolean>();
  return (top) => {
    if (keys.length > 0 && !known.has(top))
      for (const node of descend([top], (child) => !known.has(child)).reverse())
        known.set(node, isOther(node) || node.children.some((child) => known.get(child)));
    return known.get(top) ?? false;
  };
}

/** The scope of the nodes that match a subject other than a trace. */
function scopeAround(story: Story, matching: readonly Node[], texts: readonly string[]): Set<Node> {
  const wanted = new Set<string | undefined>(texts);
  const matched = (name: string): boolean => matching.some(({ row }) => wanted.has(row.properties[name]));
  const keys = [...story.keyNames, PROPERTY.subject, PROPERTY.correlationId].filter(matched);
  const isShared = sharedTest(keys, wanted);
  // A run that sends for several orders answers to each for that order's messages.
  const sharesOut = new Map<Run | undefined, boolean>();
  const isAnothers = (node: Node): boolean => {
    const { send, owner } = node;
    if (!send || !isShared(node)) return false;
    if (!sharesOut.has(owner)) sharesOut.set(owner, owner?.sends.some((other) => !isShared(other.node)) ?? false);
    return sharesOut.get(owner)!;
  };
  const isOwn = (node: Node): boolean =>
    !isBatch(node.row) &&
    (keys.length > 0 ? !isShared(node) : (node.run?.sends.length ?? 0) < 2 && (!node.send || isPublish(node.row)));

  const seeds = new Set(seedsOf(matching).filter((node) => !isAnothers(node)));
  // What led to an order's rows is the order's too. What led to one event is not judged with it.
  if (keys.length > 0 || !matched(PROPERTY.messageId))
    for (const { parent } of seeds) if (parent && isOwn(parent)) seeds.add(parent);
  return follow(story, [...seeds], isAnothers);
}

/** Finds scopes in one story. For a trace or an id, the time goes with the size of the answer. */
export class Scopes {
  private readonly indexes = new Map<Subject['by'], Map<string | undefined, Node[]>>();

  constructor(private readonly story: Story) {}

  of(subject: Subject | undefined): Scope {
    const { story } = this;
    if (!subject) return scopeUnder(story, story.nodes);
    const within = subject.within && new Set<string | undefined>(subject.within);
    const matching = this.matching(subject).filter(({ row }) => within?.has(row.traceId) ?? true);
    // The host's rows about a run may be in a trace of their own.
    const workOf = (node: Node): Node =>
      node.run || node.send || node.owner?.row.traceId === node.row.traceId ? node : (node.owner?.node ?? node);
    const judged =
      subject.by === 'trace'
        ? follow(story, matching.map(workOf), () => false)
        : scopeAround(story, matching, subject.texts);
    const isKey = ({ row }: Node): boolean =>
      story.keyNames.some((name) => subject.texts.includes(row.properties[name]!));
    return {
      judged,
      shown: addAncestors(new Set(), judged),
      lastRead: matching.some(isKey) ? lastReadOf(judged) : undefined,
    };
  }

  private matching(subject: Subject): Node[] {
    const { by, texts, property } = subject;
    const { nodes, keyNames } = this.story;
    if ((by !== 'trace' && by !== 'id') || property !== undefined) {
      const matches = matcherOf(
        subject,
        nodes.map(({ row }) => row),
      );
      return nodes.filter(({ row }) => matches(row));
    }
    if (!this.indexes.has(by)) {
      const index = new Map<string | undefined, Node[]>();
      const termsOf = (row: Row): (string | undefined)[] =>
        by === 'trace' ? [row.traceId] : [...idsOf(row, keyNames), ...idsInAddress(row)];
      for (const node of nodes) for (const term of termsOf(node.row)) append(index, term, node);
      this.indexes.set(by, index);
    }
    return [...new Set(texts.flatMap((text) => this.indexes.get(by)!.get(text) ?? []))];
  }
}
