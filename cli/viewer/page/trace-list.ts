import { formatMs } from '../../../shared/internal/page';
import type { TraceList, TraceSummary } from '../model';
import { address, changed, go, param, queryOf, traceHref } from './address';
import { byId, counted, h, moment, notices, type Child } from './dom';
import { setTabStop, walkWithArrows } from './input';
import { about, load, reading } from './server';

const troubled = byId<HTMLInputElement>('troubled');
const list = byId('list');
const ITEM = 'a.item';

function item(trace: TraceSummary, exact: boolean): HTMLElement {
  const { traceId, name, eventId, events, keys, time, duration, state, broken } = trace;
  const holds = events > 1 ? counted(events, 'event') : keys.length === 0 && eventId;
  return h(
    'a',
    {
      class: 'item',
      href: traceHref(traceId, { about: exact ? param('q') : '' }),
      'data-key': traceId,
      'data-opens': '',
      'aria-current': traceId === address().id && 'true',
    },
    h('span', {}, name),
    h('span', { class: `state ${state === 'completed' && broken ? 'broken' : state}` }, state, broken && ', broken'),
    h('span', { class: 'faint' }, [...keys, holds].filter(Boolean).join(' · ') || traceId),
    h('span', { class: 'faint' }, `${formatMs(duration)} · `, moment(time)),
  );
}

function draw({ matches, exact, offset, pageSize, traces, notes }: TraceList): Child[] {
  const end = offset + traces.length;
  const page = offset / pageSize + 1;
  const range = offset > 0 || exact > 0 ? `${offset + 1} to ${end}` : `The newest ${end}`;
  const turn = (text: string, to: number): HTMLElement =>
    h('a', { href: changed({ page: to > 1 ? String(to) : '' }), 'data-key': text }, text);
  const heading = (at: number): Child =>
    exact > 0 && (at === offset || at === exact) && h('h3', {}, at < exact ? 'Exact matches' : 'Partial matches');
  return [
    h(
      'div',
      { class: 'pager' },
      h('p', { class: 'faint' }, matches > traces.length ? `${range} of ${matches} traces` : counted(matches, 'trace')),
      offset > 0 && turn('Newer', page - 1),
      end < matches && turn('Older', page + 1),
    ),
    ...notices(notes),
    ...traces.flatMap((trace, i) => [heading(offset + i), item(trace, offset + i < exact)]),
  ];
}

export async function showList(): Promise<void> {
  const { id, params } = address();
  troubled.checked = params.has('troubled');
  const query = { q: param('q'), troubled: troubled.checked ? '1' : '', page: param('page') };
  await load(list, `api/traces${queryOf({ ...query, reading: about.live ? '' : reading })}`, draw, {
    state: [id, query, param('about'), param('rows')],
  });
  setTabStop(list, ITEM);
}

/** Puts the focus on the list's tab stop, if it has any items. */
export function focusList(): void {
  list.querySelector<HTMLElement>(`${ITEM}[tabindex="0"]`)?.focus();
}

export function wireList(search: HTMLElement): void {
  troubled.addEventListener('change', () => go(changed({ troubled: troubled.checked ? '1' : '', page: '' })));
  walkWithArrows(list, ITEM, search);
}
