// Draws a pipeline: a main way from an HTTP entry to a declared end, and side work that hangs from it.
import { canFanOut, childrenOf, hasFilters, isBroker, mixesOrders, sendsAtOnce } from './shape.mjs';

const BROKERS = ['busQueue', 'busQueue', 'busTopic', 'busTopic', 'queue', 'queue', 'grid', 'hub'];
const STEPS = ['validate', 'price', 'reserve', 'charge', 'pack'];
const SIDE_WORK = ['invoice', 'notify', 'audit', 'loyalty', 'forecast', 'archive'];
const APPS = ['shop', 'billing', 'warehouse'];

export function drawPipeline(rng) {
  const apps = APPS.slice(0, rng.between(1, 3));
  const functions = [{ name: 'submit', app: apps[0], trigger: 'http', main: true, imports: rng.chance(0.15) }];
  const add = (fn) => functions[functions.push({ app: rng.pick(apps), ...fn }) - 1];

  function consumer(name, parent, more) {
    const trigger = rng.pick(BROKERS);
    const by = trigger === 'queue' || rng.chance(0.3) ? 'binding' : 'sdk';
    const channel = { name: `to-${name}`, by, ids: rng.chance(0.7) };
    return add({ name, parent: parent.name, trigger, channel, ...more });
  }

  let last = functions[0];
  const splits = rng.chance(0.15);
  for (const name of [...STEPS.slice(0, rng.between(0, 4)), 'ship']) {
    const pause = splits ? undefined : rng.pick(['webhook', 'timer', ...Array(10)]);
    if (pause)
      last = add({
        name: `${name}${pause === 'timer' ? 'Outbox' : 'Hook'}`,
        parent: last.name,
        trigger: pause,
        main: true,
      });
    if (name === 'ship' && rng.chance(0.2)) consumer('refund', last, { main: true, end: true, refunds: true });
    last = consumer(name, last, { main: true, end: name === 'ship' });
  }

  const main = [...functions];
  for (const name of SIDE_WORK.slice(0, rng.pick([0, 0, 1, 1, 2, 3, 4]))) {
    const host = rng.pick(rng.chance(0.75) ? main : functions);
    const shared = functions.filter(canFanOut);
    if (shared.length === 0 || rng.chance(0.4)) consumer(name, host);
    else {
      const { parent, trigger, channel } = rng.pick(shared);
      add({ name, parent, trigger, channel, filtered: hasFilters({ trigger }) && rng.chance(0.35) });
    }
  }

  for (const fn of functions) {
    if (['busQueue', 'busTopic', 'hub'].includes(fn.trigger) && rng.chance(fn.trigger === 'hub' ? 0.7 : 0.2))
      fn.batch = sendsAtOnce(functions, fn) && rng.chance(0.5) ? 'each' : 'plain';
    if (!splits && mixesOrders(functions, fn) && childrenOf(functions, fn).some(isBroker) && rng.chance(0.35))
      fn.sends = 'list';
  }
  if (splits) {
    const steps = main.filter(({ end }) => !end);
    const at = rng.between(0, steps.length - 1);
    steps[at].sends = 'split';
    if (at + 1 < steps.length && rng.chance(0.6)) rng.pick(steps.slice(at + 1)).joins = true;
  }
  return { functions, contextInBody: apps.filter(() => rng.chance(0.5)) };
}
