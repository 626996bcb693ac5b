// Which part of a story a question is about: one event of a batch, one order of a trace that holds many.
import type { Row } from '../core/row';
import { FOREIGN_PROPERTY as FOREIGN, PROPERTY } from '../core/schema';
import { instanceOfRun } from './durable';
import type { Node, Story } from './model';
import { eventIdOf, instanceOf, isBatch } from './rows';
import { matcherOf, namesInAddress, type Subject } from './subject';

export interface Scope {
  /** What the verdict is about. */
  judged: Set<Node>;
  /** That, and the rows that lead to it. */
  shown: Set<Node>;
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

/** The runs and messages whose rows match. A look at an order's status is no part of the order. */
function seedsOf(matching: readonly Node[]): Node[] {
  const seeds = new Set(matching.map((node) => (node.run || node.send ? node : (node.owner?.node ?? node))));
  const own = [...seeds].filter(
    (node) => !node.send || !seeds.has(node.owner?.node ?? node.parent!) || eventIdOf(node.row) !== undefined,
  );
  return own.every(onlyReads) ? own : own.filter((node) => !onlyReads(node));
}

/** Everything that follows from some nodes, and every other try of the same work. */
function follow({ orchestrations }: Story, seeds: readonly Node[], isAnothers: (node: Node) => boolean): Set<Node> {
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

export function scopeOf(story: Story, subject: Subject | undefined, rows: readonly Row[]): Scope {
  if (!subject) return { judged: new Set(story.nodes), shown: new Set(story.nodes) };
  const matches = matcherOf(subject, rows);
  const within = subject.within && new Set<string | undefined>(subject.within);
  const matching = story.nodes.filter(
    ({ row }) => (within?.has(row.traceId) ?? true) && (matches(row) || namesInAddress(subject, row)),
  );
  const wanted = new Set(subject.texts);
  const names = new Set(
    matching.flatMap(({ row }) => Object.keys(row.properties).filter((name) => wanted.has(row.properties[name]!))),
  );
  const oneEvent = names.delete(PROPERTY.messageId) && names.size === 0;
  const keys = subject.by === 'trace' ? [] : [...names];

  // What holds another value of the same key is shared with, or belongs to, some other order.
  const isOther = ({ row }: Node): boolean =>
    keys.some((name) => name in row.properties) && !keys.some((name) => wanted.has(row.properties[name]!));
  const shared = addAncestors(new Set(), story.nodes.filter(isOther));
  const sharesOut = new Set(story.runs.filter(({ sends }) => sends.some(({ node }) => !shared.has(node))));
  const isAnothers = (node: Node): boolean => node.send !== undefined && shared.has(node) && sharesOut.has(node.owner!);
  const isOwn = (node: Node): boolean =>
    !shared.has(node) && !isBatch(node.row) && (keys.length > 0 || (node.run?.sends.length ?? 0) < 2);

  const seeds = new Set(
    subject.by === 'trace'
      ? matching.map((node) =>
          node.run || !node.owner || node.owner.row.traceId === node.row.traceId || node.send ? node : node.owner.node,
        )
      : seedsOf(matching).filter((node) => !isAnothers(node)),
  );
  if (!oneEvent && subject.by !== 'trace')
    for (const { parent } of seeds) if (parent && isOwn(parent)) seeds.add(parent);
  const judged = follow(story, [...seeds], isAnothers);
  return { judged, shown: addAncestors(new Set(), judged) };
}
