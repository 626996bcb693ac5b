import { showDeadLetters } from './dead-letters';
import { byId } from './dom';
import { showHops } from './hop-map';
import { wireSend } from './send';
import { showList, wireList } from './trace-list';
import { showTrace } from './waterfall';

const POLL_MS = 1000;

const VIEWS: Record<string, (id: string, hash: string) => unknown> = {
  traces: (id, hash) => Promise.all([showList(id), showTrace(id, () => location.hash === hash)]),
  hops: showHops,
  'dead-letters': showDeadLetters,
  send: () => undefined,
};

async function refresh(): Promise<void> {
  const [asked = '', id = ''] = location.hash.slice(1).split('/');
  const view = Object.hasOwn(VIEWS, asked) ? asked : 'traces';
  for (const name of Object.keys(VIEWS)) {
    byId(`${name}-view`).hidden = name !== view;
    document.querySelector(`nav a[href="#${name}"]`)!.ariaCurrent = name === view ? 'page' : null;
  }
  try {
    await VIEWS[view]!(decodeURIComponent(id), location.hash);
    byId('connection').textContent = '';
  } catch {
    byId('connection').textContent = 'The local stack does not answer.';
  }
}

async function poll(): Promise<void> {
  // Reading the dead letters is a traced request of the gateway's, which would fill the list of traces.
  const live = !document.hidden && location.hash !== '#dead-letters';
  if (live) await refresh();
  setTimeout(() => void poll(), POLL_MS);
}

wireList(() => void refresh());
wireSend();
window.addEventListener('hashchange', () => void refresh());
void refresh().then(poll);
