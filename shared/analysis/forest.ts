import type { Row } from '../rows/row';
import { DisjointSets } from './collections';
import type { Node } from './model';
import { spanKey } from './rows';

/** The rows of any number of traces, as nodes that are then put under one another. */
export class Forest {
  /** In order of time. */
  readonly nodes: Node[] = [];
  readonly doubles: Row[] = [];
  private readonly spans = new Map<string, Node>();
  private readonly trees = new DisjointSets<Node>();

  constructor(rows: readonly Row[]) {
    for (const row of rows.toSorted((a, b) => a.time - b.time)) {
      const key = row.spanId && spanKey(row.traceId, row.spanId);
      if (!key) this.add(row);
      else if (this.spans.has(key)) this.doubles.push(row);
      else this.spans.set(key, this.add(row));
    }
  }

  add(row: Row): Node {
    const node = { row, children: [] };
    this.nodes.push(node);
    return node;
  }

  /** The span that a row names as its parent. */
  named({ traceId, parentId }: Row): Node | undefined {
    return parentId ? this.spans.get(spanKey(traceId, parentId)) : undefined;
  }

  linked({ links = [] }: Row): Node[] {
    return links.flatMap(({ traceId, spanId }) => this.spans.get(spanKey(traceId, spanId)) ?? []);
  }

  /** Puts a node under another, unless it has a parent already or would be its own ancestor. */
  attach(node: Node, parent: Node | undefined, joined?: boolean): void {
    if (!parent || node.parent || !this.trees.union(node, parent)) return;
    node.parent = parent;
    node.joined = joined;
    parent.children.push(node);
  }

  /** Whether a node would not be its own ancestor under another parent. */
  mayMove(node: Node, parent: Node): boolean {
    if (this.trees.find(node) !== this.trees.find(parent)) return true;
    for (let above: Node | undefined = parent; above; above = above.parent) if (above === node) return false;
    return true;
  }

  /** Gives nodes new parents, to which an id or a key ties them. */
  move(parents: ReadonlyMap<Node, Node>): void {
    for (const old of new Set([...parents.keys()].flatMap(({ parent }) => parent ?? [])))
      old.children = old.children.filter((child) => !parents.has(child));
    for (const [node, parent] of parents) {
      this.trees.union(node, parent);
      Object.assign(node, { parent, joined: node.row.traceId !== parent.row.traceId });
      parent.children.push(node);
    }
  }
}

/** Some nodes and all below them, each before its children. A trace may be too deep for recursion. */
export function descend(tops: readonly Node[], enters: (node: Node) => boolean = () => true): Node[] {
  const found = [...tops];
  for (const node of found) for (const child of node.children) if (enters(child)) found.push(child);
  return found;
}
