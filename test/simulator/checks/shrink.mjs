// Makes a scenario smaller for as long as it still shows the same mismatch.
import { FAULTS } from '../scenario/faults.mjs';
import { childrenOf, named, subscribersOf } from '../scenario/shape.mjs';

function* withFewerOrders(scenario) {
  const { orders } = scenario;
  for (let size = orders.length >> 1; size > 0; size >>= 1)
    for (let at = 0; at < orders.length; at += size) yield { ...scenario, orders: orders.toSpliced(at, size) };
  for (const [at, order] of orders.entries())
    if (order.fault) yield { ...scenario, orders: orders.with(at, { ...order, fault: undefined }) };
  if (scenario.outage) yield { ...scenario, outage: undefined };
}

function* withSimplerFunctions(scenario) {
  const { functions } = scenario;
  for (const [at, fn] of functions.entries()) {
    const children = childrenOf(functions, fn);
    const siblings = fn.channel ? subscribersOf(functions, fn.channel.name).filter((other) => other !== fn) : [];
    const rest = functions.toSpliced(at, 1);
    if (!fn.main && children.length === 0 && (siblings.length === 0 || siblings.some(({ filtered }) => !filtered)))
      yield { ...scenario, functions: rest };
    // A step in the middle hands its consumers to the step before it.
    if (
      fn.main &&
      fn.parent &&
      !fn.end &&
      !fn.sends &&
      siblings.length === 0 &&
      children.every(({ channel }) => channel)
    ) {
      const parent = named(functions, fn.parent);
      if (parent.batch !== 'each' && !parent.sends)
        yield {
          ...scenario,
          functions: rest.map((other) => (other.parent === fn.name ? { ...other, parent: fn.parent } : other)),
        };
    }
    for (const trait of ['batch', 'imports', 'joins', ...(functions.some(({ joins }) => joins) ? [] : ['sends'])])
      if (fn[trait]) yield { ...scenario, functions: functions.with(at, { ...fn, [trait]: undefined }) };
  }
}

const isSound = ({ functions, orders, outage }) =>
  orders.length > 0 &&
  (!outage || named(functions, outage.at)) &&
  orders.every(
    ({ fault }) => !fault || (named(functions, fault.at) && FAULTS[fault.kind](named(functions, fault.at), functions)),
  );

/** @param stillFails is asked about each smaller scenario */
export async function shrink(scenario, stillFails) {
  for (const smaller of [...withFewerOrders(scenario), ...withSimplerFunctions(scenario)])
    if (isSound(smaller) && (await stillFails(smaller))) return shrink(smaller, stillFails);
  return scenario;
}
