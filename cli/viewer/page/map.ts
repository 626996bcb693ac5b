// The pipeline as the rows show it. Its boxes are links in reading order, above an SVG that holds only the arrows.
import { graphlib, layout } from '@dagrejs/dagre';
import { formatMs } from '../../../shared/internal/page';
import type { Edge, Timing } from '../model';
import { hrefOf } from './address';
import { h, number } from './dom';

interface Point {
  x: number;
  y: number;
}

/** The layout adds the middle. */
interface Box extends Partial<Point> {
  element: HTMLElement;
  width: number;
  height: number;
}

/** One half of an edge, before or after its label. The layout adds its course. */
interface Half {
  state: string;
  head: boolean;
  points?: Point[];
}

const HELD = ['stopped', 'unknown', 'waiting'] as const;

const worstOf = (edges: Edge[]): string => HELD.find((state) => edges.some(({ counts }) => counts[state] > 0)) ?? '';
const idOf = (station: Edge['to']): string => JSON.stringify([station?.app, station?.function]);

/** To the groups that are held up there, or else to the orders that passed. */
function hrefFor(edges: Edge[], name = ''): string {
  const group = [...new Set(edges.flatMap(({ groups }) => groups))];
  return hrefOf('orders', '', group.length > 0 ? { group } : { function: name });
}

const timing = (name: string, times?: Timing): HTMLElement | undefined =>
  times && h('span', { class: 'faint' }, `${name} ${formatMs(times.medianMs)}, p95 ${formatMs(times.p95Ms)} `);

function label(edge: Edge, key: string): HTMLElement {
  const { from, via, to, counts, wait, run } = edge;
  const held = HELD.filter((state) => counts[state] > 0);
  const queue = [via?.destination, via?.subscription].filter(Boolean).join('/') || via?.system;
  const title = `From ${from?.function ?? 'outside'} to ${to?.function ?? 'no known consumer'}${via ? ` by ${via.system}` : ''}`;
  return h(
    'a',
    { class: 'edge', href: hrefFor([edge], (to ?? from)?.function), title, 'data-key': key },
    queue && h('span', { class: 'queue' }, `${queue} `),
    h(
      'span',
      {},
      `${number(counts.completed)} passed`,
      ...held.flatMap((state) => [', ', h('span', { class: `state ${state}` }, `${number(counts[state])} ${state}`)]),
      ' ',
    ),
    timing('queued', wait),
    timing('ran', run),
  );
}

function node(station: NonNullable<Edge['to']>, edges: Edge[]): HTMLElement {
  const key = idOf(station);
  const into = edges.filter(({ to }) => idOf(to) === key);
  return h(
    'a',
    { class: `node ${worstOf(into)}`, href: hrefFor(into, station.function), 'data-key': key },
    h('strong', {}, station.function),
    station.app && h('small', { class: 'faint' }, ` in ${station.app}`),
  );
}

function svg(tag: string, attributes: Record<string, string | number>): SVGElement {
  const element = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  return element;
}

/** A line through the points, with its corners rounded. */
function pathOf({ points = [], head }: Half): string {
  const [before, end] = points.slice(-2) as [Point, Point];
  const bends = points.slice(1, -1).map(({ x, y }, i) => {
    const next = points[i + 2]!;
    return `Q${x} ${y} ${(x + next.x) / 2} ${(y + next.y) / 2}`;
  });
  const angle = Math.atan2(end.y - before.y, end.x - before.x);
  const barb = (turn: number): string =>
    `M${end.x} ${end.y}l${-8 * Math.cos(angle + turn)} ${-8 * Math.sin(angle + turn)}`;
  return `M${points[0]!.x} ${points[0]!.y}${bends.join('')}L${end.x} ${end.y}${head ? barb(0.5) + barb(-0.5) : ''}`;
}

/** An edge's label is laid out as a node, since dagre misplaces the arrow of a function that sends to itself. */
export function pipelineMap(edges: Edge[]): HTMLElement {
  const size = { nodesep: 16, ranksep: 24, marginx: 4, marginy: 4, width: 0, height: 0 };
  const graph = new graphlib.Graph().setGraph(size);
  // Only an element in the document has a size.
  const drawing = document.body.appendChild(h('div', { class: 'graph' }));
  const boxes = new Map<string, Box>();
  const add = (id: string, make: () => HTMLElement): string => {
    if (boxes.has(id)) return id;
    const element = drawing.appendChild(make());
    boxes.set(id, { element, width: element.offsetWidth, height: element.offsetHeight });
    graph.setNode(id, boxes.get(id));
    return id;
  };
  const halves = edges.flatMap((edge) => {
    const { from, via, to } = edge;
    const id = JSON.stringify([from, via, to]);
    const start = from
      ? add(idOf(from), () => node(from, edges))
      : add(`from ${id}`, () => h('div', { class: 'entry' }));
    const middle = add(id, () => label(edge, id));
    const end = to
      ? add(idOf(to), () => node(to, edges))
      : add(`to ${id}`, () => h('div', { class: 'node faint' }, 'No known consumer'));
    const both = [false, true].map((head): Half => ({ state: worstOf([edge]), head }));
    graph.setEdge(start, middle, both[0]).setEdge(middle, end, both[1]);
    return both;
  });
  layout(graph);

  const arrows = svg('svg', { width: size.width, height: size.height, 'aria-hidden': 'true' });
  arrows.append(...halves.map((half) => svg('path', { class: half.state, d: pathOf(half) })));
  const placed = [...boxes.values()].sort((a, b) => a.y! - b.y! || a.x! - b.x!);
  for (const { element, x, y, width, height } of placed)
    Object.assign(element.style, { left: `${x! - width / 2}px`, top: `${y! - height / 2}px` });
  Object.assign(drawing.style, { width: `${size.width}px`, height: `${size.height}px` });
  drawing.replaceChildren(arrows, ...placed.map(({ element }) => element));
  return h('div', { class: 'map' }, drawing);
}
