import type { Row } from '../../../shared/core/row';
import type { TraceLine, TraceView } from '../model';
import { formatMs, isFailure, notesOf } from '../wording';
import { byId, call, h, redraw, traceLink } from './dom';

function details(row: Row): HTMLElement {
  const { properties, measurements, exceptions = [], links = [], time, ...columns } = row;
  const plain = Object.entries({ time: new Date(time).toISOString(), ...columns, ...properties, ...measurements }).map(
    ([name, value]) => [name, String(value)] as const,
  );
  const pairs = [
    ...exceptions.map(
      ({ type, message, stack }, i) => [i === 0 ? type : `caused by ${type}`, stack ?? message] as const,
    ),
    ...links.map(({ traceId }) => ['linked trace', traceLink(traceId)] as const),
    ...plain,
  ];
  return h('dl', {}, ...pairs.flatMap(([name, value]) => [h('dt', {}, name), h('dd', {}, value)]));
}

function line(given: TraceLine, { time: start, duration: total }: TraceView): HTMLElement {
  const { row, depth } = given;
  const stretch = (kind: string, from: number, length: number): HTMLElement => {
    const element = h('span', { class: kind });
    const [left, right] = [from, from + length].map((time) =>
      Math.min(100, Math.max(0, ((time - start) / (total || 1)) * 100)),
    ) as [number, number];
    Object.assign(element.style, { left: `${left}%`, width: `${right - left}%` });
    return element;
  };
  const wait = row.measurements?.timeSinceEnqueued;
  const notes = [...notesOf(given), ...(row.links ? [`${row.links.length} linked`] : [])];
  const label = h(
    'span',
    { class: 'label', title: row.name },
    h('span', { class: 'name' }, row.name),
    h('span', { class: 'faint' }, notes.join(' · ')),
  );
  label.style.setProperty('--depth', String(depth));
  const kind = [
    row.kind,
    row.properties['messaging.operation.type'] === 'send' && 'publish',
    isFailure(given) && 'failed',
  ]
    .filter(Boolean)
    .join(' ');
  const element = h(
    'details',
    { class: kind, 'data-key': row.spanId ?? `${row.parentId} ${row.time} ${row.name}` },
    h(
      'summary',
      {},
      label,
      h('span', { class: 'took' }, row.duration !== undefined && formatMs(row.duration)),
      h(
        'span',
        { class: 'track' },
        wait !== undefined && stretch('wait', row.time - wait, wait),
        stretch('bar', row.time, row.duration ?? 0),
      ),
    ),
  );
  element.addEventListener('toggle', () => element.append(details(row)), { once: true });
  return element;
}

function draw(view: TraceView): (HTMLElement | false)[] {
  const { name, traceId, duration, rows, verdict, defects, lines, related } = view;
  const box = (state: string, texts: string[]): HTMLElement =>
    h('div', { class: `verdict ${state}` }, ...texts.map((text) => h('p', {}, text)));
  return [
    h('h2', {}, name),
    h(
      'div',
      { class: 'faint' },
      h('code', {}, traceId),
      ` · ${formatMs(duration)} · ${rows} rows${lines.length < rows ? `, ${lines.length} shown` : ''}`,
    ),
    box(verdict.state, verdict.lines),
    defects.length > 0 && box('broken', defects),
    ...lines.map((one) => line(one, view)),
    related.length > 0 &&
      h('p', {}, 'Linked from: ', ...related.flatMap((other) => [traceLink(other.traceId, other.name), ' '])),
  ];
}

export async function showTrace(id: string, stillWanted: () => boolean): Promise<void> {
  const views = id ? await call<TraceView[]>(`api/trace?id=${encodeURIComponent(id)}`) : [];
  if (!stillWanted()) return;
  const nothing = id ? `No rows have arrived for ${id} yet.` : 'Choose a trace, or send an event.';
  redraw(byId('trace'), [id, views], () =>
    views.length > 0 ? views.flatMap(draw) : [h('p', { class: 'faint' }, nothing)],
  );
}
