import { answerHref } from './address';

export type Child = Node | string | false | undefined;

const present = (children: Child[]): (Node | string)[] =>
  children.filter((child) => child !== false && child !== undefined);

/** Makes an element. Children that are strings become text, never markup. */
export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Record<string, string | false | undefined>,
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes))
    if (typeof value === 'string') element.setAttribute(name, value);
  element.append(...present(children));
  return element;
}

export const byId = <Element extends HTMLElement = HTMLElement>(id: string): Element =>
  document.getElementById(id) as Element;

export const number = (count: number): string => Math.round(count).toLocaleString('en');

export const counted = (count: number, one: string, many = `${one}s`): string =>
  `${number(count)} ${count === 1 ? one : many}`;

/** A link to an order, an event or a trace. */
export const traceLink = (id: string, text = id): HTMLElement =>
  h('a', { href: answerHref(id), 'data-opens': '' }, text);

export const notices = (notes: readonly string[]): HTMLElement[] =>
  notes.map((note) => h('p', { class: 'notice' }, note));

/** The reader's own time, with the date unless it is today's. The title has UTC, as the portal shows it. */
export function moment(time: number | string): HTMLElement {
  const date = new Date(time);
  const today = date.toDateString() === new Date().toDateString();
  return h('time', { title: date.toJSON() }, today ? date.toLocaleTimeString() : date.toLocaleString());
}

/** The first few items, and the rest behind a line that opens. */
export function firstOf(items: HTMLElement[], limit: number, key: string): HTMLElement[] {
  if (items.length <= limit + 1) return items;
  const summary = h('summary', {}, `and ${items.length - limit} more`);
  return [...items.slice(0, limit), h('details', { class: 'more', 'data-key': key }, summary, ...items.slice(limit))];
}

export function pairs(entries: (readonly [string, Child])[]): HTMLElement {
  return h('dl', {}, ...entries.flatMap(([name, value]) => [h('dt', {}, name), h('dd', {}, value)]));
}

const shown = new WeakMap<HTMLElement, string>();

/**
 * Draws anew only when the data has changed. Elements with a `data-key` keep their focus, and stay open. Focus on
 * anything else that goes away passes to the nearest keyed element, or to the place itself.
 */
export function redraw(place: HTMLElement, data: unknown, draw: () => Child[]): void {
  const text = JSON.stringify(data);
  if (shown.get(place) === text) return;
  shown.set(place, text);
  const keyed = (selector = ''): HTMLElement[] => [...place.querySelectorAll<HTMLElement>(`[data-key]${selector}`)];
  const active = place.contains(document.activeElement) ? document.activeElement : null;
  const focused = active?.closest<HTMLElement>('[data-key]')?.dataset.key;
  const open = new Set(keyed('.more[open]').map((element) => element.dataset.key));
  place.replaceChildren(...present(draw()));
  for (const element of keyed('.more')) element.toggleAttribute('open', open.has(element.dataset.key));
  if (!active) return;
  const same = keyed().find((element) => element.dataset.key === focused);
  (same?.querySelector<HTMLElement>(':scope > summary') ?? same)?.focus({ preventScroll: true });
  if (!place.contains(document.activeElement)) place.focus({ preventScroll: true });
}
