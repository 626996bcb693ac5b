import { address, changed, go, hrefOf, param } from './address';
import { byId, h, redraw } from './dom';
import { oneAtATime } from './input';
import { request } from './server';
import type { Status } from './status';

const form = byId('send-form');
const target = byId<HTMLSelectElement>('target');
const path = byId<HTMLInputElement>('path');
const event = byId<HTMLTextAreaElement>('event');
const BROKERS = '/_tracehop/send/';

/** The last sample. While the text is still that, it is nobody's work, and may be replaced. */
let sample = '';
let chosen: string | undefined;

const randomHex = (bytes: number): string =>
  Array.from(crypto.getRandomValues(new Uint8Array(bytes)), (byte) => byte.toString(16).padStart(2, '0')).join('');

function insertSample(): void {
  const [id, type, data] = [crypto.randomUUID(), 'tracehop.sample.order', { orderId: 'A-1001', total: 42.5 }];
  const message = target.value.endsWith('/classic')
    ? [{ id, eventType: type, subject: 'orders', eventTime: new Date(), dataVersion: '1', data }]
    : { specversion: '1.0', id, source: '/viewer', type, data };
  event.value = sample = JSON.stringify(message, undefined, 2);
}

function parse(text: string): Record<string, unknown> {
  try {
    return Object([JSON.parse(text) as unknown].flat()[0]) as Record<string, unknown>;
  } catch {
    return {};
  }
}

async function send(): Promise<void> {
  const [body, toBroker, ownTrace] = [event.value, target.value.startsWith(BROKERS), randomHex(16)];
  const url = new URL(toBroker ? target.value : path.value, location.origin);
  if (url.origin !== location.origin) throw new Error('The path must begin with one "/".');
  const answer = await request(url.href, {
    method: 'POST',
    headers: { 'content-type': 'application/json', traceparent: `00-${ownTrace}-${randomHex(8)}-01` },
    body,
  });
  if (event.value === sample) insertSample();
  const id = [parse(answer).traceId, toBroker ? parse(body).id : ownTrace].find((one) => typeof one === 'string');
  // The reader may have gone elsewhere while the answer was on its way.
  if (address().view === 'send') go(hrefOf('orders', id));
  else byId('sent').replaceChildren(h('a', { href: hrefOf('orders', id) }, 'Sent. Show its trace'));
}

/** Offers the app's own POST routes, those without parameters first, and the brokers' destinations. */
export function showSend({ functions, destinations }: Status): void {
  const routes = functions
    .flatMap(({ name, route, methods }) =>
      route !== undefined && (!methods?.length || methods.some((method) => /^post$/i.test(method)))
        ? { value: route.replace(/^\/?/, '/'), name }
        : [],
    )
    .sort((a, b) => Number(a.value.includes('{')) - Number(b.value.includes('{')) || a.value.length - b.value.length);
  const options = [
    ...routes.map(({ value, name }) => [value, `POST ${value} (${name})`]),
    ...destinations.map(({ transport, name }) => [
      `${BROKERS}${transport}/${encodeURIComponent(name)}`,
      `${transport}: ${name}`,
    ]),
  ];
  redraw(target, options, () => options.map(([value, text]) => h('option', { value }, text)));
  target.value = options.find(([value]) => value === param('to'))?.[0] ?? options[0]?.[0] ?? '';
  if (chosen === target.value) return;
  path.value = chosen = target.value;
  path.parentElement!.hidden = chosen.startsWith(BROKERS);
  byId('sent').textContent = chosen ? '' : 'The app has no POST route, and no trigger that a broker serves.';
  if (event.value === sample) insertSample();
}

export function wireSend(): void {
  target.addEventListener('change', () => go(changed({ to: target.value }), 'replace'));
  byId('sample').addEventListener('click', insertSample);
  form.addEventListener('submit', (submit) => {
    submit.preventDefault();
    const sent = byId('sent');
    sent.textContent = '';
    oneAtATime(form, send).catch((error: Error) => {
      sent.textContent = error.message;
      sent.scrollIntoView({ block: 'nearest' });
    });
  });
}
