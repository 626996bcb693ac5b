import { address, changed, go, param } from './address';
import { byId, counted, firstOf, h, moment, type Child } from './dom';
import {
  readLetter,
  readLetters,
  readReasons,
  type Action,
  type Filter,
  type Letter,
  type Page,
  type Reason,
} from './gateway';
import { actOnAll, button, closePanel, discardOne, dropQuestion, nameOf, replayOne } from './letter-actions';
import { letterContent } from './letter-content';
import { load } from './server';

/** Each read is a request to the gateway, with its rows and storage calls. */
const REREAD_MS = 3000;
const FIRST_REASONS = 5;

const form = byId<HTMLFormElement>('letter-filter');
const fields = [...form.querySelectorAll('input')];
const content = h('div', { class: 'values', tabindex: '-1' });
let last = { hash: '', filter: '', at: 0 };

/** A reason's link sets `exactReason`, which has no field. */
const filterNow = (): Filter =>
  Object.fromEntries(
    [...fields.map(({ name }) => name), 'exactReason'].flatMap((name) => (param(name) ? [[name, param(name)]] : [])),
  );

const typed = (): Filter =>
  Object.fromEntries(
    fields.map(({ name, type, checked, value }) => [
      name,
      type === 'checkbox' ? (checked ? 'true' : '') : value.trim(),
    ]),
  );

/** What is typed in the filter counts, whether or not it was submitted, and the list shows it too. */
function preview(action: Action): void {
  if (Object.entries(typed()).some(([name, value]) => value !== param(name))) form.requestSubmit();
  if (!param('replayed')) actOnAll(action, filterNow());
}

function drawReasons({ items }: Page<Reason>): Child[] {
  const total = items.reduce((sum, { count }) => sum + count, 0);
  const reasons = items.map(({ reason, count }) =>
    h(
      'p',
      { class: 'reason' },
      h('strong', {}, String(count)),
      h('a', { href: changed({ exactReason: reason, cursor: '' }, ''), 'data-key': `reason ${reason}` }, reason),
    ),
  );
  return [
    total > 0 &&
      h(
        'p',
        { class: 'actions' },
        h('strong', {}, counted(total, 'dead letter')),
        !param('replayed') && button('Preview replay of all', () => preview('replay'), { 'data-key': 'replay' }),
        !param('replayed') && button('Preview discard of all', () => preview('discard'), { 'data-key': 'discard' }),
      ),
    ...firstOf(reasons, FIRST_REASONS, 'reasons'),
  ];
}

function drawLetter(letter: Letter): HTMLElement {
  const { id, eventId, type, subject, hop, subscriber, reason, at, replayedAt } = letter;
  const open = id === address().id;
  const action = (text: string, act: (letter: Letter) => void): HTMLElement =>
    button(text, () => act(letter), { 'data-key': `${text} ${id}`, 'aria-label': `${text} ${nameOf(letter)}` });
  return h(
    'div',
    { class: 'letter' },
    h(
      'a',
      { href: changed({}, open ? '' : id), 'data-key': id, 'aria-expanded': String(open) },
      h('strong', {}, eventId ?? '(not an event)'),
      h('span', {}, reason),
      h(
        'span',
        { class: 'faint' },
        moment(at),
        ...[`at ${subscriber ?? hop}`, type, subject].map((fact) => fact && ` · ${fact}`),
      ),
    ),
    h('p', { class: 'actions' }, !replayedAt && action('Replay', replayOne), action('Discard', discardOne)),
    open && content,
  );
}

function drawLetters({ items, next }: Page<Letter>): Child[] {
  const turn = (text: string, cursor: string): HTMLElement =>
    h('a', { href: changed({ cursor }, ''), 'data-key': text }, text);
  const { id } = address();
  const filtered = Object.keys(filterNow()).length > 0;
  return [
    id && !items.some((letter) => letter.id === id) && content,
    h(
      'div',
      { class: 'pager' },
      h(
        'p',
        { class: 'faint' },
        items.length > 0 ? `${items.length} shown, newest first` : filtered ? 'None match.' : 'There are none.',
      ),
      param('exactReason') !== '' && h('p', { class: 'faint' }, `Only the reason "${param('exactReason')}"`),
      filtered && h('a', { href: '#dead-letters', 'data-key': 'clear' }, 'Clear the filter'),
      param('cursor') !== '' && turn('Newest', ''),
      !!next && turn('Older', next),
    ),
    ...items.map(drawLetter),
  ];
}

export async function showDeadLetters(): Promise<void> {
  if (last.hash === location.hash && Date.now() - last.at < REREAD_MS) return;
  const [filter, cursor, { id }] = [filterNow(), param('cursor'), address()];
  const key = JSON.stringify(filter);
  if (key !== last.filter) {
    dropQuestion();
    for (const field of fields)
      Object.assign(
        field,
        field.type === 'checkbox' ? { checked: field.name in filter } : { value: param(field.name) },
      );
  }
  last = { hash: location.hash, filter: key, at: Date.now() };
  await Promise.all([
    load(byId('letters'), key + cursor, drawLetters, { state: last.hash, read: () => readLetters(filter, cursor) }),
    // The list's own refusal says it for both.
    load(byId('reasons'), key, drawReasons, {
      state: key,
      read: () => readReasons(filter).catch(() => ({ items: [] })),
    }),
    id && load(content, id, letterContent, { read: readLetter }),
  ]);
}

export function wireDeadLetters(): void {
  const view = byId('dead-letters-view');
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    go(changed({ ...typed(), cursor: '' }, ''));
  });
  view.addEventListener('letterschange', () => {
    last.at = 0;
    if (!view.hidden) void showDeadLetters();
  });
  view.addEventListener('keydown', ({ key }) => key === 'Escape' && closePanel());
  window.addEventListener('hashchange', () => {
    if (address().view !== 'dead-letters') last = { hash: '', filter: '', at: 0 };
  });
}
