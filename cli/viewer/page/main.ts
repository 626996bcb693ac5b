import type { About } from '../model';
import { address, go, hrefOf, param, answerHref } from './address';
import { focusAnswer, showAnswer, wireAnswer } from './answer';
import { showDeadLetters, wireDeadLetters } from './dead-letters';
import { byId } from './dom';
import { ignoreRepeats } from './input';
import { focusList, showList, wireList } from './order-list';
import { showOverview } from './overview';
import { showSend, wireSend } from './send';
import { about, call, refresh } from './server';
import { showStatus } from './status';

const POLL_MS = 1000;
const TYPING_MS = 200;
/** The stack answers in the process that runs the brokers, so a slow answer earns a longer pause. */
const REST_PER_WORK = 5;

const search = byId<HTMLInputElement>('search');
const links = [...document.querySelectorAll<HTMLAnchorElement>('nav a')];
let shownQuery: string | undefined;
let shownId = '';
let typing: number | undefined;
/** Where the focus goes once the address that was asked for is drawn. */
let thenFocus: (() => void) | undefined;
let latest = 0;

async function show(): Promise<void> {
  const turn = ++latest;
  const { view: asked, id } = address();
  const view = links.some((link) => link.dataset.view === asked && !link.hidden) ? asked : 'overview';
  if (view !== asked) return go('#overview', 'replace');
  const query = view === 'orders' ? param('q') : '';
  if (query !== shownQuery && query !== search.value.trim()) search.value = query;
  shownQuery = query;
  document.title = [id || query, 'tracehop'].filter(Boolean).join(' · ');

  const section = byId(`${view}-view`);
  // What is about to be hidden cannot keep the focus.
  if (section.hidden && document.activeElement?.closest('section')) thenFocus ??= id ? focusAnswer : focusList;
  // On a narrow screen the list was out of sight, and the way back leads to the order that was open.
  const left = shownId;
  if (view === 'orders' && left && !id && document.activeElement !== search) thenFocus = () => focusList(left);
  shownId = view === 'orders' ? id : '';
  for (const link of links) {
    const current = link.dataset.view === view;
    byId(`${link.dataset.view}-view`).hidden = !current;
    link.ariaCurrent = current ? 'page' : null;
    if (current && 'local' in link.dataset) link.href = location.hash;
  }
  byId('orders-view').dataset.shows = id ? 'answer' : query ? 'both' : 'list';

  await Promise.allSettled([
    about.local && showStatus().then((status) => address().view === 'send' && showSend(status)),
    ...(view === 'orders' ? [showAnswer(), showList()] : []),
    view === 'overview' && showOverview(),
    view === 'dead-letters' && showDeadLetters(),
  ]);
  if (turn === latest) settle();
}

function settle(): void {
  thenFocus?.();
  thenFocus = undefined;
}

function searchFor(how: 'push' | 'replace'): void {
  clearTimeout(typing);
  go(hrefOf('orders', '', { q: search.value.trim() }), how);
}

function wireSearch(): void {
  byId('search-form').addEventListener('submit', (event) => {
    event.preventDefault();
    searchFor('push');
  });
  search.addEventListener('input', () => {
    clearTimeout(typing);
    // A workspace is asked only when the reader says so.
    if (about.live)
      typing = window.setTimeout(() => searchFor(param('q') && !address().id ? 'replace' : 'push'), TYPING_MS);
  });
}

function wireFocus(): void {
  document.addEventListener('click', (event) => {
    const link = (event.target as Element).closest<HTMLAnchorElement>('a[data-opens]');
    if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    const { opens } = link.dataset;
    thenFocus = () => focusAnswer(opens);
    go(link.hash);
  });
  document.addEventListener('keydown', (event) => {
    const target = event.target as HTMLElement;
    if (event.key === '/' && !target.matches('input:not([type=checkbox]), textarea, select')) {
      search.focus();
      search.select();
    } else if (event.key === 'ArrowDown' && target === search) focusList();
    else if (event.key === 'Escape' && target.closest('#answer')) {
      if (byId('list').offsetParent) focusList();
      else go(answerHref(''));
    } else return;
    event.preventDefault();
  });
}

async function start(): Promise<void> {
  Object.assign(about, await call<About>('api/about'));
  for (const link of links) link.hidden = 'local' in link.dataset && !about.local;
  byId('origin').hidden = about.live;
  byId('source').textContent = about.source;
  byId('refresh').addEventListener('click', () => void refresh().then(show, show));
  window.addEventListener('hashchange', () => void show());
  if (param('row')) thenFocus = () => focusAnswer(param('row'));
  for (;;) {
    const began = performance.now();
    if (!document.hidden || latest === 0) await show();
    if (!about.live) return;
    await new Promise((resolve) =>
      setTimeout(resolve, Math.max(POLL_MS, Math.min(10_000, (performance.now() - began) * REST_PER_WORK))),
    );
  }
}

ignoreRepeats();
wireSearch();
wireFocus();
wireList(search);
wireAnswer();
wireDeadLetters();
wireSend();
if (['overview', 'orders'].includes(address().view) && !address().id) search.focus();
void start();
