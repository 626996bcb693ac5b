// What can be planted in an order, as `{ kind, at }`, and at which functions each kind makes sense.
import { MINUTE } from '../limits.mjs';
import { childrenOf, hasFilters, isBroker, mixesOrders, outputsOf, sendsAtOnce, subscribersOf } from './shape.mjs';

const isRequest = ({ trigger }) => trigger === 'http' || trigger === 'webhook';
const isBus = ({ trigger }) => trigger === 'busQueue' || trigger === 'busTopic';
const onTheWay = ({ main, end }) => main && !end;
const sendsBySdk = (fn, all) => outputsOf(all, fn).some(({ channel }) => channel.by === 'sdk');

export const FAULTS = {
  /** At every try. */
  throws: (fn) => fn.trigger !== 'timer',
  /** Once it has sent for the orders before this one. */
  'throws-midway': (fn, all) =>
    (fn.imports || (fn.trigger === 'hub' && fn.batch === 'plain')) && onTheWay(fn) && sendsAtOnce(all, fn),
  /** At the first `times` tries. */
  flaky: (fn) => fn.trigger !== 'timer' && fn.trigger !== 'hub',
  refused: (fn) => isRequest(fn) && !fn.imports,
  /** Catches an error, logs it and returns. In a function that passes nothing on, that is `noisy`. */
  swallows: (fn, all) => !fn.end && childrenOf(all, fn).length > 0,
  /** Returns in silence. At a timer, this is an outbox row that is never sent. */
  drops: onTheWay,
  /** Logs an error, and goes on. */
  noisy: () => true,
  'no-webhook': ({ trigger }) => trigger === 'webhook',
  /** The message matches no subscriber's filter. */
  unmatched: (fn) => fn.main && hasFilters(fn),
  /** This subscriber alone does not get it. */
  missed: (fn, all) => hasFilters(fn) && !fn.filtered && subscribersOf(all, fn.channel.name).length > 1,
  /** Every delivery succeeds after its lock has run out. */
  'loses-locks': (fn) => isBus(fn) && !fn.batch,
  'sends-again': sendsBySdk,
  /** The send fails, and the handler catches that and returns. */
  'send-fails': sendsBySdk,
  /** Schedules a copy under the same message id, and returns. */
  postpones: (fn, all) => fn.trigger === 'busQueue' && !fn.batch && !fn.end && !mixesOrders(all, fn),
  /** The request comes again after the order has ended, and gets a 409. */
  'late-409': (fn) => isRequest(fn) && !fn.imports,
  /** Becomes a dead letter, which someone sends again under a new id. */
  resent: ({ trigger }) => trigger === 'busQueue' || trigger === 'queue',
  concludes: (fn, all) => onTheWay(fn) && !mixesOrders(all, fn),
};

export function drawFault(rng, functions) {
  const places = (kind) => functions.filter((fn) => FAULTS[kind](fn, functions));
  const kind = rng.pick(Object.keys(FAULTS).filter((one) => places(one).length > 0));
  const { name, trigger } = rng.pick(places(kind));
  return { kind, at: name, ...(kind === 'flaky' && { times: rng.between(1, trigger.startsWith('bus') ? 9 : 4) }) };
}

/** `from` some time, a consumer takes nothing `until` another, or works through its backlog at a slow `pace`. */
export function drawOutage(rng, functions, orders) {
  const { name } = rng.pick(functions.filter((fn) => isBroker(fn) && !fn.filtered));
  const from = rng.pick(orders).at - 1;
  if (rng.chance(0.25)) return { at: name, from, pace: rng.between(2, 10) * MINUTE };
  return { at: name, from, until: rng.chance(0.3) ? from + rng.between(0, 40 * MINUTE) : Infinity };
}
