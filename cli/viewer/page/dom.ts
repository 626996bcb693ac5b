type Child = Node | string | false | undefined;

/** Makes an element. Children that are strings become text, never markup. */
export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Record<string, string | false | undefined>,
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes))
    if (typeof value === 'string') element.setAttribute(name, value);
  element.append(...children.filter((child) => child !== false && child !== undefined));
  return element;
}

export const byId = <Element extends HTMLElement = HTMLElement>(id: string): Element =>
  document.getElementById(id) as Element;

export const traceLink = (traceId: string, text = traceId): HTMLElement =>
  h('a', { href: `#traces/${encodeURIComponent(traceId)}` }, text);

export function table(heads: string[], rows: Child[][]): HTMLElement {
  return h(
    'table',
    {},
    h('tr', {}, ...heads.map((head) => h('th', { scope: 'col' }, head))),
    ...rows.map((cells) => h('tr', {}, ...cells.map((cell) => h('td', {}, cell)))),
  );
}

const shown = new WeakMap<HTMLElement, string>();

/** Draws anew only when the data has changed. Elements with a `data-key` keep their focus, and stay open. */
export function redraw(place: HTMLElement, data: unknown, draw: () => Child[]): void {
  const text = JSON.stringify(data);
  if (shown.get(place) === text) return;
  shown.set(place, text);
  const keyed = (): HTMLElement[] => [...place.querySelectorAll<HTMLElement>('[data-key]')];
  const focused = keyed().find((element) => element.contains(document.activeElement))?.dataset.key;
  const open = new Set(keyed().flatMap((element) => (element.hasAttribute('open') ? element.dataset.key : [])));
  place.replaceChildren(...draw().filter((child) => child !== false && child !== undefined));
  for (const element of keyed()) {
    if (open.has(element.dataset.key)) element.setAttribute('open', '');
    if (element.dataset.key === focused) (element.querySelector('summary') ?? element).focus({ preventScroll: true });
  }
}

/** A JSON answer. A refusal throws with the problem's own words. */
export async function call<Answer>(path: string, init?: RequestInit): Promise<Answer> {
  const response = await fetch(path, init);
  const answer = (await response.json().catch(() => ({}))) as Answer & { detail?: string };
  if (!response.ok) throw new Error(`${response.status}: ${answer.detail ?? response.statusText}`);
  return answer;
}
