// What became of the thing that the address names: the findings first, and then the rows that show them.
import { formatMs } from '../../../shared/internal/page';
import type { Answer, FindingView, Work } from '../model';
import { address, answerHref, changed, param, queryOf } from './address';
import { byId, counted, firstOf, h, moment, notices, traceLink, type Child } from './dom';
import { setTabStop, walkWithArrows } from './input';
import { about, clear, load } from './server';
import { ROW, waterfall } from './waterfall';

const place = byId('answer');
const FIRST_FINDINGS = 3;
const FIRST_LINKS = 5;

function finding(
  { state, function: at, eventId, item, reason, next, row }: FindingView,
  index: number,
  work: Work,
): HTMLElement {
  const link = (href: string, text: string, opens = ''): HTMLElement =>
    h('a', { href, 'data-opens': opens, 'data-key': `${index} ${text}` }, text);
  const alone = (key?: string): string => answerHref(row!.traceId, { about: eventId, row: key });
  // The reason begins with the state and the function, such as "Stopped at charge".
  const where = at && reason.includes(` ${at}`) ? reason.indexOf(` ${at}`) + at.length + 1 : 0;
  const drawn = work.lines.some(({ key }) => key === row?.key);
  return h(
    'div',
    { class: `verdict ${state}` },
    h('p', { class: 'lead' }, h('strong', { class: 'state' }, reason.slice(0, where)), reason.slice(where)),
    next !== undefined && h('p', {}, next),
    h(
      'p',
      { class: 'actions' },
      eventId !== undefined && h('span', { class: 'faint' }, `${item} `, row ? link(alone(), eventId) : eventId),
      row && link(drawn ? changed({ row: row.key }) : alone(row.key), 'Show its row', row.key),
    ),
  );
}

function links(heading: string, items: Child[][]): Child {
  const lines = items.map((item) => h('p', {}, ...item));
  return (
    lines.length > 0 && h('div', { class: 'related' }, h('h3', {}, heading), ...firstOf(lines, FIRST_LINKS, heading))
  );
}

function drawWork(work: Work, now: number, notes: string[]): Child[] {
  const { title, orders, verdict, findings, replays, remarks, defects, traceIds, related, lines, hidden } = work;
  const paragraphs = (key: string, texts: Child[][]): HTMLElement[] =>
    firstOf(
      texts.map((text) => h('p', {}, ...text)),
      FIRST_FINDINGS,
      key,
    );
  const cards = findings.map((one, index) => finding(one, index, work));
  const more = changed({ rows: String(Math.max(1000, lines.length * 4)) });
  return [
    h(
      'h2',
      { class: `subject ${verdict.state}` },
      `${title}: `,
      h('span', { class: 'state' }, verdict.state),
      !about.live && h('small', { class: 'faint' }, ' as of ', moment(now)),
    ),
    ...paragraphs(
      'orders',
      orders.map((id) => ['Order ', traceLink(id)]),
    ),
    ...(cards.length > 0
      ? firstOf(cards, FIRST_FINDINGS, 'findings')
      : [h('div', { class: `verdict ${verdict.state}` }, h('p', { class: 'lead' }, verdict.lines[0]))]),
    ...paragraphs(
      'replays',
      replays.map(({ text, traceId }) => [`${text} `, traceId && traceLink(traceId, 'Show the replay')]),
    ),
    ...paragraphs(
      'remarks',
      remarks.map((text) => [text]),
    ),
    ...notices(notes),
    defects.length > 0 &&
      h(
        'div',
        { class: 'verdict broken' },
        ...paragraphs(
          'defects',
          defects.map((text) => [text]),
        ),
      ),
    h(
      'h3',
      { class: 'rows' },
      'Rows ',
      h('small', { class: 'faint' }, 'from ', moment(work.time), `, over ${formatMs(work.duration)}`),
    ),
    ...waterfall(work),
    hidden > 0 && h('p', {}, h('a', { href: more, 'data-key': 'rows' }, `Show ${counted(hidden, 'more row')}`)),
    links(
      'Traces',
      traceIds.map((id) => [h('code', {}, traceLink(id))]),
    ),
    links(
      'Linked traces',
      related.map(({ traceId, name }) => [traceLink(traceId, name), ' ', h('code', {}, traceId)]),
    ),
  ];
}

function draw({ work, notes, now }: Answer): Child[] {
  const { id } = address();
  const subject = param('about') || id || param('q');
  const none = about.live
    ? `No rows have arrived for ${subject} yet.`
    : `No rows for ${subject} are in ${about.source}.`;
  return [
    id && h('a', { class: 'back', href: answerHref(''), 'data-key': 'back' }, '← Back to the list'),
    ...(work
      ? drawWork(work, now, notes)
      : [h('p', { class: 'faint' }, id ? none : `Nothing matches ${subject} exactly.`), ...notices(notes)]),
  ];
}

let lastSubject = '';

export async function showAnswer(): Promise<void> {
  const { id, params } = address();
  const query = { id: id || param('q'), about: id && param('about') };
  if (!query.id) return clear(place);
  await load(place, `api/answer${queryOf({ ...query, rows: param('rows') })}`, draw, { state: changed({ row: '' }) });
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

export const wireAnswer = (): void => walkWithArrows(place, ROW);
