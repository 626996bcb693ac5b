// How a handler passes its orders on: to channels, to a provider that will call a webhook, or to an outbox.
import { childrenOf, isRefund, outputsOf, subscribersOf } from '../scenario/shape.mjs';
import { bodyOf, faultAt } from './bodies.mjs';
import { cloudEvent, sendBySdk } from './senders.mjs';

/** Where a pipeline has two ends, each order goes to one. */
function goesTo(functions, to, { order }) {
  const end = subscribersOf(functions, to.channel.name).find((fn) => fn.end);
  return !end || !functions.some(({ refunds }) => refunds) || Boolean(end.refunds) === isRefund(order);
}

function messagesFor({ world, fn }, to, items) {
  const parts = fn.sends === 'split' ? items.flatMap(({ order }) => [0, 1].map((part) => ({ order, part }))) : items;
  const groups = fn.sends === 'list' ? [parts] : parts.map((item) => [item]);
  return groups.map((group) => ({
    id: world.newId(),
    items: group,
    body: bodyOf(group, to.channel.name, fn.sends === 'list'),
  }));
}

async function send(run, to, messages, mayFail) {
  const { world, fn } = run;
  const faulty = (...kinds) =>
    mayFail ? messages.filter(({ items }) => items.some((item) => faultAt(item, fn, ...kinds))) : [];
  const unsent = faulty('send-fails');
  const refuse = () => {
    throw Object.assign(new Error('The service is busy'), { code: 'ServiceBusy' });
  };
  const fail = (some) => sendBySdk(to, some, refuse).catch(() => undefined);

  const rest = messages.filter((message) => !unsent.includes(message));
  if (faulty('sends-again').length > 0 && rest.length > 0) {
    await fail(rest);
    world.clock.now += 20;
  }
  if (rest.length > 0) await sendBySdk(to, rest, (taken) => taken.forEach((one) => world.brokers.accept(one, run)));
  if (unsent.length === 0) return;
  await fail(unsent);
  for (const { items } of unsent) world.ledger.note('unsent', run, items, to);
}

export async function forward(run, items) {
  const { world, fn, context } = run;
  const { functions } = world.scenario;
  const outputs = outputsOf(functions, fn);
  const firstBySdk = outputs.find(({ channel }) => channel.by === 'sdk');

  for (const to of outputs) {
    const going = items.filter((item) => goesTo(functions, to, item));
    if (going.length === 0) continue;
    const messages = messagesFor(run, to, going);
    if (to.channel.by === 'sdk') await send(run, to, messages, to === firstBySdk);
    else
      context.extraOutputs.set(
        world.outputs.get(to.channel.name),
        messages.map((message) =>
          to.trigger === 'grid' ? { specversion: '1.0', ...cloudEvent(message) } : message.body,
        ),
      );
  }
  for (const next of childrenOf(functions, fn)) {
    if (next.trigger === 'webhook') for (const item of items) world.outside.callProvider(next, item);
    if (next.trigger === 'timer') for (const item of items) world.outside.writeToOutbox(next, item);
  }
}
