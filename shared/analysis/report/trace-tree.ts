import type { Row } from '../../rows/row';
import { PROPERTY } from '../../rows/schema';
import { DisjointSets } from '../collections';

/** One row of a trace, with its children. */
export interface TraceNode {
  row: Row;
  /** In order of time. */
  children: TraceNode[];
}

/** The rows of one trace, arranged by parent. */
export interface TraceTree {
  /** The rows whose parent is not among the rows. A whole trace has one, or several under one caller's span. */
  roots: TraceNode[];
  /** The roots that name a parent which should be there. */
  orphans: Row[];
  /** Rows that repeat another's span id. They are left out of the tree. */
  doubles: Row[];
}

/** The Functions host's own log rows. They are children of its span, which has no row where `Host.Results` is off. */
export const isHostLog = (row: Row): boolean =>
  !row.spanId && /^(?:Function|Host)\./.test(row.properties[PROPERTY.category] ?? '');

/** Arranges the rows of one trace. The parent of the first request or publish is taken to be the caller's, which has no row here. */
export function traceTree(rows: readonly Row[]): TraceTree {
  const spans = new Map<string, TraceNode>();
  const invocations = new Map<string | undefined, TraceNode>();
  const doubles: Row[] = [];
  const nodes = rows
    .toSorted((a, b) => a.time - b.time)
    .flatMap((row) => {
      const node = { row, children: [] };
      if (!row.spanId) return node;
      if (spans.has(row.spanId)) {
        doubles.push(row);
        return [];
      }
      spans.set(row.spanId, node);
      const id = row.properties[PROPERTY.invocationId];
      if (row.kind === 'request' && id && !invocations.has(id)) invocations.set(id, node);
      return node;
    });

  const trees = new DisjointSets<TraceNode>();
  const roots = nodes.filter((node) => {
    const { row } = node;
    const parent =
      spans.get(row.parentId ?? '') ??
      (isHostLog(row) ? invocations.get(row.properties[PROPERTY.invocationId]) : undefined);
    if (!parent || !trees.union(node, parent)) return true;
    parent.children.push(node);
    return false;
  });
  const caller = roots.find(({ row }) => row.kind === 'request' || PROPERTY.system in row.properties)?.row.parentId;
  const orphans = roots
    .map(({ row }) => row)
    .filter((row) => row.parentId && row.parentId !== caller && !isHostLog(row));
  return { roots, orphans, doubles };
}

/** The tree as indented text, a row to a line. The default label is the row's name, which makes it fit for a snapshot. */
export function formatTree(
  { roots }: Pick<TraceTree, 'roots'>,
  label: (row: Row) => string = (row) => row.name,
): string {
  const lines = ({ row, children }: TraceNode, first: string, rest: string): string[] => [
    first + label(row),
    ...children.flatMap((child, i) =>
      i === children.length - 1 ? lines(child, `${rest}└─ `, `${rest}   `) : lines(child, `${rest}├─ `, `${rest}│  `),
    ),
  ];
  return roots.flatMap((root) => lines(root, '', '')).join('\n');
}
