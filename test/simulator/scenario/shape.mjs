// A scenario is plain data: `{ seed, functions, orders, outage, withinMs, judgedAt }`. This file reads its functions.
//
// A function is `{ name, app, parent, trigger }`, and the trigger is `http`, `webhook`, `timer` or a broker. The parent
// feeds it: through a `channel` of that broker, by calling a provider that calls the webhook, or by writing to the outbox
// that the timer polls. A channel is `{ name, by: 'sdk' | 'binding', ids }`, and its subscribers each hold the same one.
//
//   main      it is on the way to a declared end; the others are side work
//   end       it is a declared end; `refunds` takes every fourth order, and its sibling the rest
//   batch     `plain` loops over a batch, and `each` uses `eachEvent()`
//   imports   an HTTP entry whose request holds several orders
//   sends     `list`: one message for all its orders; `split`: two for each order
//   joins     it goes on once it has both parts of a split
//   filtered  a subscriber that takes every fifth order

export const isBroker = ({ channel }) => channel !== undefined;
export const hasFilters = ({ trigger }) => trigger === 'busTopic' || trigger === 'grid';
export const canFanOut = (fn) => hasFilters(fn) || fn.trigger === 'hub';

export const named = (functions, name) => functions.find((fn) => fn.name === name);
export const childrenOf = (functions, { name }) => functions.filter(({ parent }) => parent === name);
export const subscribersOf = (functions, channel) => functions.filter((fn) => fn.channel?.name === channel);

/** One subscriber of each channel to which a function sends. */
export const outputsOf = (functions, fn) =>
  childrenOf(functions, fn).filter(
    (child) => child.channel && subscribersOf(functions, child.channel.name)[0] === child,
  );

/** Whether all that it passes on has left by the time it throws. The host sends no output binding of a failed run. */
export const sendsAtOnce = (functions, fn) => childrenOf(functions, fn).every(({ channel }) => channel?.by === 'sdk');

export const takesLists = (functions, fn) => isBroker(fn) && named(functions, fn.parent).sends === 'list';

/** Whether one of its operations can hold several orders. */
export const mixesOrders = (functions, fn) =>
  Boolean(fn.imports) || fn.trigger === 'timer' || fn.batch === 'plain' || takesLists(functions, fn);

export const isRefund = ({ number }) => number % 4 === 3;
export const passesFilter = ({ number }) => number % 5 === 2;

export const termsOf = ({ functions, withinMs }) => ({
  endsAt: functions.filter(({ end }) => end).map(({ name }) => name),
  withinMs,
});
