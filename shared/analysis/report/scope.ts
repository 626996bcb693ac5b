// Which part of the graph a question is about: one order, one event of a batch, one trace.
import type { Row } from '../../rows/row';
import { append } from '../collections';
import { sendsOf, sequelsOf, type Graph, type Node } from '../link/graph';
import type { Facts } from '../read/facts';
import { idsInAddress, idsOf, matcherOf, type Subject } from './subject';
import { eventIdOf } from '../read/row';

/** The rows that are a node's own. Those of a task's messages are the messages'. */
export function rowsOf(node: Node, sent: ReadonlySet<Row>): Row[] {
  if (node.is === 'message') return node.send.lost ? [] : [node.send.row];
  return node.runs.flatMap(({ row, rows }) => [row, ...rows]).filter((row) => !sent.has(row));
}

export class Scopes {
  private readonly indexes = new Map<Subject['by'], Map<string | undefined, Node[]>>();
  private neighbours: Map<Node, Node[]> | undefined;
  private sentRows: Set<Row> | undefined;

  constructor(
    private readonly graph: Graph,
    private readonly facts: Facts,
  ) {}

  get sent(): ReadonlySet<Row> {
    return (this.sentRows ??= new Set(this.facts.sends.map(({ row }) => row)));
  }

  /** The work that matches, every other try of it, and all that follows from it. */
  of(subject: Subject): Node[] {
    const { by, texts, within } = subject;
    const matches = matcherOf(subject, this.facts.keyNames);
    const counts = (row: Row): boolean =>
      (within?.includes(row.traceId!) ?? true) &&
      (matches(row) || (by === 'id' && idsInAddress(row).some((part) => texts.includes(part))));
    const seeds = new Set(this.candidates(subject).filter((node) => rowsOf(node, this.sent).some(counts)));
    const isEvent = [...seeds].some((node) => rowsOf(node, this.sent).some((row) => texts.includes(eventIdOf(row)!)));
    // A look at the work's status is no part of it.
    const isLook = (node: Node): boolean => node.is === 'task' && node.last.kind === 'lookup' && !node.cause;
    if (by !== 'trace' && ![...seeds].every(isLook)) for (const node of seeds) if (isLook(node)) seeds.delete(node);
    // What led to the work is part of it, up to a task that sent more. What led to one event is not judged with it.
    if (by !== 'trace' && !isEvent)
      for (const { cause } of seeds)
        if (
          cause &&
          (cause.is === 'message' ? !cause.send.call : cause.last.kind !== 'batch' && sendsOf(cause).length < 2)
        )
          seeds.add(cause);
    for (const node of seeds) {
      for (const next of [...node.effects, ...this.beside(node)]) seeds.add(next);
      // An orchestration answers for its steps.
      if (node.cause?.is === 'task' && node.cause.last.kind === 'orchestration') seeds.add(node.cause);
    }
    return [...seeds];
  }

  /** The other tries of the same work, and the messages of a batch. */
  private beside(node: Node): readonly Node[] {
    if (!this.neighbours) {
      const neighbours = (this.neighbours = new Map<Node, Node[]>());
      for (const one of this.graph.nodes)
        for (const other of sequelsOf(one)) {
          if (!other) continue;
          append(neighbours, one, other);
          append(neighbours, other, one);
        }
    }
    return [...(this.neighbours.get(node) ?? []), ...((node.is === 'task' && node.members) || [])];
  }

  /** For a trace or an id, the time goes with the size of the answer. */
  private candidates({ by, texts, property }: Subject): readonly Node[] {
    if ((by !== 'trace' && by !== 'id') || property !== undefined) return this.graph.nodes;
    if (!this.indexes.has(by)) {
      const index = new Map<string | undefined, Node[]>();
      const termsOf = (row: Row): (string | undefined)[] =>
        by === 'trace' ? [row.traceId] : [...idsOf(row, this.facts.keyNames), ...idsInAddress(row)];
      for (const node of this.graph.nodes)
        for (const term of new Set(rowsOf(node, this.sent).flatMap(termsOf))) append(index, term, node);
      this.indexes.set(by, index);
    }
    return [...new Set(texts.flatMap((text) => this.indexes.get(by)!.get(text) ?? []))];
  }
}
