// An item is `{ order, part }`: an order, or one part of an order that was split. A body holds one item or a list.

/** @param to the channel, by which the simulated brokers route it */
export function bodyOf(items, to, asList) {
  if (asList) return { to, orders: items.map(({ order }) => ({ orderId: order.id })) };
  return { to, orderId: items[0].order.id, part: items[0].part };
}

export const channelOf = (body) => (body.data ?? body).to;

/** @param orders by id */
export function itemsOf(body, orders) {
  const content = body.data ?? body;
  return (content.orders ?? [content]).map(({ orderId, part = 0 }) => ({ order: orders.get(orderId), part }));
}

/** The order's fault, if it is planted at this function and is of one of these kinds. */
export function faultAt({ order: { fault } }, fn, ...kinds) {
  return fault?.at === fn.name && kinds.includes(fault.kind) ? fault : undefined;
}
