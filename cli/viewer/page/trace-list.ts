import type { TraceList } from '../model';
import { formatMs } from '../wording';
import { byId, call, h, redraw } from './dom';

const search = byId<HTMLInputElement>('search');
const troubled = byId<HTMLInputElement>('troubled');
const list = byId('list');

const queryNow = (): string => `api/traces?q=${encodeURIComponent(search.value)}${troubled.checked ? '&troubled' : ''}`;

export async function showList(selected: string): Promise<void> {
  const query = queryNow();
  const found = await call<TraceList>(query);
  if (query !== queryNow()) return;
  const { matches, traces } = found;
  redraw(list, [found, selected], () => [
    h(
      'p',
      { class: 'faint' },
      matches > traces.length
        ? `The newest ${traces.length} of ${matches} traces`
        : `${matches} ${matches === 1 ? 'trace' : 'traces'}`,
    ),
    ...traces.map(({ traceId, name, eventId, time, duration, state, broken }) =>
      h(
        'a',
        {
          href: `#traces/${encodeURIComponent(traceId)}`,
          'data-key': traceId,
          'aria-current': traceId === selected && 'true',
        },
        h('span', {}, name),
        h(
          'span',
          { class: `state ${state === 'completed' && broken ? 'broken' : state}` },
          broken ? `${state}, broken` : state,
        ),
        h('span', { class: 'faint' }, eventId ?? traceId),
        h('span', { class: 'faint' }, `${formatMs(duration)} · ${new Date(time).toLocaleTimeString()}`),
      ),
    ),
  ]);
}

export function wireList(refresh: () => void): void {
  search.addEventListener('input', refresh);
  troubled.addEventListener('change', refresh);
  document.addEventListener('keydown', (event) => {
    const target = event.target as HTMLElement;
    if (event.key === '/' && !target.matches('input, textarea, select')) {
      event.preventDefault();
      search.focus();
    }
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    const stops = [search, ...list.querySelectorAll('a')] as HTMLElement[];
    if (step && stops.includes(target)) {
      event.preventDefault();
      stops[stops.indexOf(target) + step]?.focus();
    }
  });
}
