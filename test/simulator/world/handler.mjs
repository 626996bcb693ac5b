// The one handler behind every function. It acts out the faults, and tells the ledger what it really did.
// A run is `{ world, fn, deliveries, context, done }`, where `done` gathers the items whose work it has finished.
import { currentOperation } from 'tracehop';
import { handleEvents } from 'tracehop/events';
import { MINUTE } from '../limits.mjs';
import { bodyOf, faultAt } from './bodies.mjs';
import { forward } from './forward.mjs';
import { sendBySdk } from './senders.mjs';

const complaint = ({ order }) => order.fault.message ?? `No price for ${order.id}`;
const planted = (item) => Object.defineProperty(new Error(complaint(item)), 'planted', { value: true });

/** Of an order's two parts only the first fails, so that its sibling's success can mislead. */
function throwsAt(item, fn, { tries, message }) {
  if (item.part > 0 || message.resent) return false;
  return faultAt(item, fn, 'throws', 'resent') || tries <= faultAt(item, fn, 'flaky')?.times;
}

async function postpone(run, { message }) {
  const { world, fn } = run;
  const dueAt = world.clock.now + world.chance('postpone', message.items[0]).between(MINUTE, 40 * MINUTE);
  const copy = { id: message.id, body: bodyOf(message.items, fn.channel.name) };
  await sendBySdk(fn, [copy], ([taken]) => world.brokers.accept({ ...taken, dueAt, postponed: true }, run), dueAt);
}

/** Does one item's own work, and gives whether the item goes on. */
async function work(run, item, delivery) {
  const { world, fn, context } = run;
  const has = (kind) => faultAt(item, fn, kind);
  if (has('postpones') && item.part === 0 && !delivery.message.postponed) return postpone(run, delivery);
  if (has('swallows') || has('noisy')) context.error(complaint(item));
  if (has('swallows')) return world.ledger.note('swallowed', run, [item]);
  if (has('drops')) return false;
  if (has('concludes')) {
    currentOperation().conclude('A duplicate of an earlier order');
    return world.ledger.note('concluded', run, [item]);
  }
  if (item.order.number % 3 === 0) context.log(`Working on ${item.order.id}`);
  // Half of these handlers notice that they have done the work before, and half send it all again.
  if (has('loses-locks') && item.part === 0 && delivery.tries > 1 && item.order.number % 2 === 0) return false;
  return !fn.joins || world.outside.hasAllParts(fn, item);
}

/** One operation's work: a message, a request, or a whole batch. */
async function handle(run, deliveries) {
  const { world, fn } = run;
  const all = deliveries.flatMap((delivery) => delivery.items.map((item) => ({ item, delivery })));
  world.clock.now += world.chance('work', all[0]?.item, fn).between(2, 60);
  const bad = all.find(({ item, delivery }) => throwsAt(item, fn, delivery));
  if (bad) throw planted(bad.item);

  const cut = all.findIndex(({ item }) => faultAt(item, fn, 'throws-midway'));
  const reached = cut < 0 ? all : all.slice(0, cut);
  const going = [];
  for (const { item, delivery } of reached)
    if (await work(run, item, delivery)) going.push(fn.joins ? { ...item, part: 0 } : item);
  await forward(run, going);
  for (const { item } of reached) run.done.add(item);
  world.clock.now += 1;
  if (cut >= 0) throw planted(all[cut].item);
}

async function answer(run) {
  const [{ items, message }] = run.deliveries;
  if (message.late) return { status: 409 };
  if (faultAt(items[0], run.fn, 'refused')) return { status: run.fn.trigger === 'webhook' ? 401 : 400 };
  await handle(run, run.deliveries);
  return { status: 202 };
}

export async function handler(run) {
  const { fn, deliveries } = run;
  if (fn.trigger === 'http' || fn.trigger === 'webhook') return answer(run);
  if (fn.batch !== 'each') return handle(run, deliveries);
  let next = 0;
  await handleEvents(() => handle(run, [deliveries[next++]]), { retries: 0, concurrency: 1 });
}
