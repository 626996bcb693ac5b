import { formatMs, PROPERTY, type Row } from '../../../shared/internal/page';
import type { LineView, Work } from '../model';
import { address, changed, answerHref } from './address';
import { firstOf, h, pairs, traceLink, type Child } from './dom';

export const ROW = '.row > summary';
const MAX_TEXT = 300;

const cut = (text: string): string => (text.length > MAX_TEXT ? `${text.slice(0, MAX_TEXT)}…` : text);
const textOf = (value: string | number | boolean): string =>
  String(typeof value === 'number' && Math.abs(value) >= 0.001 ? Number(value.toFixed(3)) : value);

function details(row: Row): HTMLElement {
  const { properties, measurements, exceptions = [], links = [], time, ...columns } = row;
  const eventId = properties[PROPERTY.messageId];
  const values = [{ time: new Date(time).toJSON(), ...columns }, properties, measurements ?? {}];
  const linked = links.map(({ traceId }) => h('div', {}, traceLink(traceId)));
  return h(
    'div',
    { class: 'values' },
    eventId !== undefined &&
      h(
        'a',
        { href: answerHref(row.traceId ?? '', { about: eventId }), 'data-opens': '' },
        'Show this event by itself',
      ),
    pairs([
      ...exceptions.map(
        ({ type, message, stack }, i) => [i === 0 ? type : `caused by ${type}`, stack ?? message] as const,
      ),
      ...(links.length > 0
        ? [['linked traces', h('div', {}, ...firstOf(linked, 5, `links ${row.spanId}`))] as const]
        : []),
      ...values.flatMap((some) => Object.entries(some).map(([name, value]) => [name, textOf(value)] as const)),
    ]),
  );
}

function line(
  { key, row, depth, notes, failed, waitMs }: LineView,
  view: Work,
  open: ReadonlySet<string>,
): HTMLElement {
  const stretch = (kind: string, from: number, length: number): HTMLElement => {
    const element = h('span', { class: kind });
    const [left, right] = [from, from + length].map((time) =>
      Math.min(100, Math.max(0, ((time - view.time) / (view.duration || 1)) * 100)),
    ) as [number, number];
    Object.assign(element.style, { left: `${left}%`, width: `${right - left}%` });
    return element;
  };
  const error = failed && (row.properties[PROPERTY.errorMessage] ?? row.exceptions?.[0]?.message);
  const app = row.kind === 'request' && row.role ? [`in ${row.role}`] : [];
  const label = h(
    'span',
    { class: 'label' },
    h('span', { class: 'name' }, cut(row.name)),
    ' ',
    h('span', { class: 'faint' }, [...notes, ...app, ...(row.links ? [`${row.links.length} linked`] : [])].join(' · ')),
    error && !row.name.includes(error) && h('span', { class: 'error' }, cut(error)),
  );
  label.style.setProperty('--depth', String(depth));
  const kinds = ['row', row.kind, row.properties[PROPERTY.operationType] === 'send' && 'publish', failed && 'failed'];
  const element = h(
    'details',
    { class: kinds.filter(Boolean).join(' '), 'data-key': key, open: open.has(key) && '' },
    h(
      'summary',
      {},
      label,
      h('span', { class: 'took' }, row.duration !== undefined && formatMs(row.duration)),
      h(
        'span',
        { class: 'track' },
        waitMs !== undefined && stretch('wait', row.time - waitMs, waitMs),
        stretch('bar', row.time, row.duration ?? 0),
      ),
    ),
    open.has(key) && details(row),
  );
  element.addEventListener('toggle', () => {
    if (element.children.length === 1) element.append(details(row));
    if (!element.isConnected) return;
    const others = address()
      .params.getAll('row')
      .filter((other) => other !== key);
    history.replaceState(null, '', changed({ row: element.open ? [...others, key] : others }));
  });
  return element;
}

/** The work's rows as a tree, each with a bar on one time line. Those that the address names are open. */
export function waterfall(view: Work): Child[] {
  const open = new Set(address().params.getAll('row'));
  return view.lines.map((one) => line(one, view, open));
}
