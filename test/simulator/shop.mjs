// Many orders through one ordinary pipeline of two apps, for benchmarks and for tests of the commands.
import { EPOCH, HOUR, MINUTE } from './limits.mjs';
import { termsOf } from './scenario/shape.mjs';
import { truthsOf } from './truth.mjs';
import { play } from './world/play.mjs';

const CHUNK = 1000;

const bySdk = (name) => ({ name, by: 'sdk', ids: true });
const paid = bySdk('paid');

const SHOP = {
  functions: [
    { name: 'submit', app: 'shop', trigger: 'http', main: true },
    { name: 'charge', app: 'shop', parent: 'submit', trigger: 'busQueue', channel: bySdk('orders'), main: true },
    { name: 'paymentHook', app: 'shop', parent: 'charge', trigger: 'webhook', main: true },
    { name: 'invoice', app: 'shop', parent: 'paymentHook', trigger: 'busTopic', channel: paid },
    { name: 'reserve', app: 'warehouse', parent: 'paymentHook', trigger: 'busTopic', channel: paid, main: true },
    {
      name: 'ship',
      app: 'warehouse',
      parent: 'reserve',
      trigger: 'queue',
      channel: { name: 'shipments', by: 'binding' },
      main: true,
      end: true,
    },
  ],
  contextInBody: ['warehouse'],
  withinMs: 15 * MINUTE,
};

export const SHOP_TERMS = termsOf(SHOP);

const PLANTED = {
  'no price': ({ id }) => ({ kind: 'throws', at: 'invoice', message: `No price for ${id}` }),
  'card declined': ({ id, number }) => ({
    kind: 'swallows',
    at: 'charge',
    message: `Card ending ${1000 + (number % 8999)} was declined for ${id}`,
  }),
  'no webhook': () => ({ kind: 'no-webhook', at: 'paymentHook' }),
  'dropped in silence': () => ({ kind: 'drops', at: 'reserve' }),
  'no such address': ({ number }) => ({
    kind: 'throws',
    at: 'ship',
    message: `The carrier has no address with the postcode ${10_000 + (number % 89_989)}`,
  }),
};

export const CAUSES = Object.keys(PLANTED);

function orderNumbered(number, every, gapMs) {
  const order = { id: `A-${number + 1}`, number, at: EPOCH + number * gapMs };
  if ((number + 1) % every !== 0) return order;
  const cause = CAUSES[Math.floor(number / every) % CAUSES.length];
  return { ...order, cause, fault: PLANTED[cause](order) };
}

/**
 * Yields `{ rows, truths, now }` for each thousand orders. One in `every` stops, for each of `CAUSES` in turn. A
 * truth is `{ id, state, cause, function }`, and `now` is the time at which they all hold.
 */
export async function* shop({ orders, seed = 1, every = 100, gapMs = 250 }) {
  const judgedAt = EPOCH + orders * gapMs + HOUR;
  for (let first = 0; first < orders; first += CHUNK) {
    const some = Array.from({ length: Math.min(CHUNK, orders - first) }, (_, i) =>
      orderNumbered(first + i, every, gapMs),
    );
    const chunk = { seed: `${seed}/${first}`, orders: some, startedAt: some[0].at, firstSequenceNumber: first };
    const played = await play({ ...SHOP, ...chunk, judgedAt });
    const truths = truthsOf(played, true).map(({ order: { id, cause }, state, at }) => ({
      id,
      state,
      cause,
      function: at[0],
    }));
    yield { rows: played.rows, truths, now: played.now };
  }
}
