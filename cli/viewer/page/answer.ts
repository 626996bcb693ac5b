// What became of the thing that the address names: the findings first, and then the traces that show them.
import type { Answer, FindingView, TraceView } from '../model';
import { formatMs } from '../../../shared/internal/page';
import { address, changed, param, queryOf, traceHref, type Changes } from './address';
import { byId, counted, firstOf, h, moment, notices, traceLink, type Child } from './dom';
import { setTabStop, walkWithArrows } from './input';
import { about, fill, load, reading } from './server';
import { ROW, waterfall } from './waterfall';

const place = byId('trace');
const FIRST_FINDINGS = 3;
const FIRST_RELATED = 5;

function finding(
  { state, function: at, eventId, reason, next, row }: FindingView,
  index: number,
  view: TraceView,
): HTMLElement {
  const link = (href: string, text: string, opens = ''): HTMLElement =>
    h('a', { href, 'data-opens': opens, 'data-key': `${index} ${text}` }, text);
  const alone = (changes: Changes = {}): string =>
    traceHref(row?.traceId ?? view.traceId, { about: eventId, ...changes });
  // The reason begins with the state and the function, such as "Stopped at charge".
  const where = at && reason.includes(` ${at}`) ? reason.indexOf(` ${at}`) + at.length + 1 : 0;
  const drawn = view.lines.some(({ key }) => key === row?.key);
  return h(
    'div',
    { class: `verdict ${state}` },
    h('p', { class: 'lead' }, h('strong', { class: 'state' }, reason.slice(0, where)), reason.slice(where)),
    next !== undefined && h('p', {}, next),
    h(
      'p',
      { class: 'actions' },
      eventId !== undefined &&
        h('span', { class: 'faint' }, 'Event ', view.events > 1 ? link(alone(), eventId) : eventId),
      row && link(drawn ? changed({ row: row.key }) : alone({ row: row.key }), 'Show its row', row.key),
    ),
  );
}

function trace(view: TraceView): Child[] {
  const { name, traceId, time, duration, rows, defects, lines, related } = view;
  const links = related.map((other) =>
    h('p', {}, traceLink(other.traceId, other.name), ' ', h('code', {}, other.eventId ?? other.traceId)),
  );
  const more = changed({ rows: String(lines.length * 4) });
  return [
    h('h2', { class: 'trace' }, name),
    h(
      'p',
      { class: 'faint' },
      h('code', {}, traceId),
      ' · ',
      moment(time),
      ` · ${formatMs(duration)} · ${counted(rows, 'row')}`,
    ),
    defects.length > 0 &&
      h(
        'div',
        { class: 'verdict broken' },
        ...firstOf(
          defects.map((text) => h('p', {}, text)),
          FIRST_FINDINGS,
          `defects ${traceId}`,
        ),
      ),
    ...waterfall(view),
    view.hidden > 0 &&
      h(
        'p',
        {},
        `${counted(view.hidden, 'more row')}, with failures shown first. `,
        h('a', { href: more, 'data-key': `rows ${traceId}` }, 'Show more rows'),
      ),
    links.length > 0 &&
      h(
        'div',
        { class: 'related' },
        h('h3', {}, 'Linked traces'),
        ...firstOf(links, FIRST_RELATED, `related ${traceId}`),
      ),
  ];
}

function draw({ view, findings, replays, narrowed, traceIds, notes, now }: Answer): Child[] {
  const { id } = address();
  const subject = param('about') || id || param('q');
  const back =
    id && h('a', { class: 'back', href: traceHref(''), 'data-key': 'back', 'data-closes': '' }, '← Back to the list');
  if (!view) {
    const none = about.live
      ? `No rows have arrived for ${subject} yet.`
      : `No rows for ${subject} are in ${about.source}.`;
    return [back, h('p', { class: 'faint' }, id ? none : `Nothing matches ${subject} exactly.`), ...notices(notes)];
  }
  const { state, lines } = view.verdict;
  const cards = findings.map((one, index) => finding(one, index, view));
  const replayed = replays.map(({ text, traceId }) =>
    h('p', {}, text, ' ', traceId && traceLink(traceId, 'Show the replay')),
  );
  const traces = traceIds.map((traceId) => h('p', {}, h('code', {}, traceLink(traceId))));
  return [
    back,
    (subject !== view.traceId || !about.live) &&
      h(
        'p',
        { class: 'subject' },
        h('strong', {}, subject),
        !about.live && h('span', { class: 'faint' }, ' as of ', moment(now)),
        narrowed &&
          h(
            'span',
            { class: 'faint' },
            ' · Other events are left out. ',
            traceLink(view.traceId, 'Show the whole trace'),
          ),
      ),
    ...(cards.length > 0
      ? firstOf(cards, FIRST_FINDINGS, 'findings')
      : [h('div', { class: `verdict ${state}` }, h('p', { class: 'lead' }, lines[0]))]),
    ...firstOf(replayed, FIRST_FINDINGS, 'replays'),
    ...notices(notes),
    ...trace(view),
    traces.length > 1 &&
      h(
        'div',
        { class: 'related' },
        h('h3', {}, `In ${traces.length} traces`),
        ...firstOf(traces, FIRST_RELATED, 'traces'),
      ),
  ];
}

let lastSubject = '';

export async function showAnswer(): Promise<void> {
  const { id, params } = address();
  const query = { id: id || param('q'), about: id && param('about') };
  if (!query.id) return fill(place, 'Search for an order number, or choose a trace.');
  const path = `api/answer${queryOf({ ...query, exact: id ? '' : '1', rows: param('rows'), reading: about.live ? '' : reading })}`;
  await load(place, path, draw, { state: [id, ...['q', 'troubled', 'page', 'about'].map(param)] });
  const open = params.getAll('row');
  const rows = [...place.querySelectorAll<HTMLDetailsElement>('.row')];
  if (open.join() === address().params.getAll('row').join())
    for (const row of rows) row.open = open.includes(row.dataset.key!);
  if (lastSubject !== JSON.stringify(query)) place.scrollTop = 0;
  lastSubject = JSON.stringify(query);
  setTabStop(place, ROW);
}

/** Puts the focus, and the reader's eyes, on a row or else on the top of the answer. */
export function focusAnswer(key = ''): void {
  const row = [...place.querySelectorAll<HTMLElement>('.row')].find(({ dataset }) => dataset.key === key);
  (row?.querySelector('summary') ?? place).focus({ preventScroll: true });
  (row ?? place).scrollIntoView({ block: row ? 'nearest' : 'start' });
}

export function wireAnswer(): void {
  walkWithArrows(place, ROW);
}
