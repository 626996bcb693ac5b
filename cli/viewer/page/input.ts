// Keyboard and pointer: a long list is one tab stop, and no action runs twice for one gesture.

/** Gives a list its one tab stop: the item that has the focus, or else the current one, or else the first. */
export function setTabStop(place: HTMLElement, selector: string): void {
  const items = [...place.querySelectorAll<HTMLElement>(selector)];
  const stop =
    items.find((item) => item === document.activeElement) ??
    items.find((item) => item.matches('[aria-current], [open] > summary')) ??
    items[0];
  for (const item of items) item.tabIndex = item === stop ? 0 : -1;
}

/** The arrows, Home and End walk a list. Going up from its first item leads to `above`. */
export function walkWithArrows(place: HTMLElement, selector: string, above?: HTMLElement): void {
  place.addEventListener('focusin', () => setTabStop(place, selector));
  place.addEventListener('keydown', (event) => {
    const items = [...place.querySelectorAll<HTMLElement>(selector)];
    const at = items.indexOf(event.target as HTMLElement);
    const to = { ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: items.length - 1 }[event.key];
    if (at < 0 || to === undefined || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    (to < 0 ? above : items[to])?.focus();
  });
}

/**
 * The second click of a double click, and a held key, press no button: by then the first may have finished, and
 * another button may be in its place.
 */
export function ignoreRepeats(): void {
  const drop = (event: Event, repeated: boolean, selector: string): void => {
    if (!repeated || !(event.target as Element).closest(selector)) return;
    event.preventDefault();
    event.stopPropagation();
  };
  for (const type of ['mousedown', 'click'] as const)
    document.addEventListener(type, (event) => drop(event, event.detail > 1, 'button, a:not(.pager a), summary'), true);
  document.addEventListener(
    'keydown',
    (event) => drop(event, event.repeat && (event.key === 'Enter' || event.key === ' '), 'button, input, a'),
    true,
  );
}

/** Does the work unless the place is still busy with the last. Its buttons are not disabled, which would take their focus. */
export async function oneAtATime(place: HTMLElement, work: () => Promise<void>): Promise<void> {
  if (place.classList.contains('working')) return;
  place.classList.add('working');
  await work().finally(() => place.classList.remove('working'));
}
