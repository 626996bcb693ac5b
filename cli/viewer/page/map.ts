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

/** The layout adds the middle, and an edge's course. */
interface Box extends Partial<Point> {
  element: HTMLElement;
  width: number;
  height: number;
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

/** A line through the points with its corners rounded, and a head at its end. */
function arrow(points: Point[]): string {
  const [before, end] = points.slice(-2) as [Point, Point];
  const bends = points.slice(1, -1).map(({ x, y }, i) => {
    const next = points[i + 2]!;
    return `Q${x} ${y} ${(x + next.x) / 2} ${(y + next.y) / 2}`;
  });
  const angle = Math.atan2(end.y - before.y, end.x - before.x);
  const barb = (turn: number): string => `${end.x - 8 * Math.cos(angle + turn)} ${end.y - 8 * Math.sin(angle + turn)}`;
  return `M${points[0]!.x} ${points[0]!.y}${bends.join('')}L${end.x} ${end.y}M${barb(0.5)}L${end.x} ${end.y}L${barb(-0.5)}`;
}

export function pipelineMap(edges: Edge[]): HTMLElement {
  const graph = new graphlib.Graph({ multigraph: true });
  const size = { nodesep: 16, edgesep: 16, ranksep: 44, marginx: 4, marginy: 4, width: 0, height: 0 };
  graph.setGraph(size);
  const drawing = h('div', { class: 'graph' });
  const boxes: Box[] = [];
  const box = (element: HTMLElement): Box =>
    boxes[boxes.push({ element: drawing.appendChild(element), width: 0, height: 0 }) - 1]!;

  const ways = edges.map((edge) => {
    const name = JSON.stringify([edge.from, edge.via, edge.to]);
    const ends = [edge.from, edge.to].map((station, isEnd) => {
      const id = station ? idOf(station) : `${isEnd} ${name}`;
      const outside = (): HTMLElement =>
        isEnd ? h('div', { class: 'node faint' }, 'No known consumer') : h('div', { class: 'entry' });
      if (!graph.hasNode(id)) graph.setNode(id, box(station ? node(station, edges) : outside()));
      return id;
    });
    const way = Object.assign(box(label(edge, name)), { labelpos: 'c' });
    graph.setEdge(ends[0]!, ends[1]!, way, name);
    return way;
  });

  // Only an element in the document has a size.
  document.body.append(drawing);
  for (const one of boxes) Object.assign(one, { width: one.element.offsetWidth, height: one.element.offsetHeight });
  layout(graph);

  const arrows = svg('svg', { width: size.width, height: size.height, 'aria-hidden': 'true' });
  arrows.append(...ways.map(({ points }, i) => svg('path', { class: worstOf([edges[i]!]), d: arrow(points!) })));
  for (const { element, x, y, width, height } of boxes)
    Object.assign(element.style, { left: `${x! - width / 2}px`, top: `${y! - height / 2}px` });
  Object.assign(drawing.style, { width: `${size.width}px`, height: `${size.height}px` });
  drawing.replaceChildren(arrows, ...boxes.sort((a, b) => a.y! - b.y! || a.x! - b.x!).map(({ element }) => element));
  return h('div', { class: 'map' }, drawing);
}
