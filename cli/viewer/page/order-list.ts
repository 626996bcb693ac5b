// The orders of a group, a state, a function or a search.
import type { OrderList, OrderSummary } from '../model';
import { address, answerHref, changed, param, queryOf } from './address';
import { byId, counted, h, moment, notices, number, type Child } from './dom';
import { groupCard } from './group';
import { setTabStop, walkWithArrows } from './input';
import { load } from './server';

const list = byId('list');
const ITEM = 'a.item';

function item({ id, state, text, start }: OrderSummary): HTMLElement {
  const current = id === address().id && 'true';
  return h(
    'a',
    { class: 'item', href: answerHref(id), 'data-key': id, 'data-opens': '', 'aria-current': current },
    h('strong', {}, id),
    h('span', { class: 'faint' }, moment(start)),
    h('span', { class: `state ${state}` }, state),
    h('span', { class: 'faint' }, text),
  );
}

function draw({ groups, matches, offset, pageSize, orders, notes }: OrderList): Child[] {
  const [end, page] = [offset + orders.length, offset / pageSize + 1];
  const range = matches > orders.length ? `${number(offset + 1)} to ${number(end)} of ` : '';
  const kind = `${param('state')} order`.trim();
  const through = param('function') && ` through ${param('function')}`;
  const turn = (text: string, to: number): HTMLElement =>
    h('a', { href: changed({ page: to > 1 ? String(to) : '' }), 'data-key': text }, text);
  return [
    h(
      'div',
      { class: 'pager' },
      h('h2', {}, range + counted(matches, kind) + through),
      offset > 0 && turn('Previous', page - 1),
      end < matches && turn('Next', page + 1),
    ),
    ...groups.map((group) => groupCard(group, true)),
    ...notices(notes),
    ...orders.map(item),
  ];
}

let shownPath = '';

export async function showList(): Promise<void> {
  const { id, params } = address();
  const path = `api/orders${queryOf({ about: '', row: '', rows: '' }, params)}`;
  await load(list, path, draw, { state: [id, path] });
  if (path !== shownPath) list.scrollTop = 0;
  shownPath = path;
  setTabStop(list, ITEM);
}

/** Puts the focus on an order, or else on the list's tab stop. */
export function focusList(id?: string): void {
  const items = [...list.querySelectorAll<HTMLElement>(ITEM)];
  const named = items.find(({ dataset }) => dataset.key === id);
  (named ?? items.find(({ tabIndex }) => tabIndex === 0) ?? list).focus();
}

export const wireList = (search: HTMLElement): void => walkWithArrows(list, ITEM, search);
