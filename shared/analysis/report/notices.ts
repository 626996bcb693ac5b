import type { Notice } from '../findings';
import type { Account } from '../link/accounts';
import type { Facts } from '../read/facts';
import type { Routes } from '../routes/index';

/** What is said once for the window: a declared function that never ran, and an end that names no function. */
export function noticesOf({ runs, declarations }: Facts, orders: readonly Account[], routes: Routes): Notice[] {
  const names = new Set([
    ...runs.map((run) => run.function),
    ...declarations.flatMap(({ functions }) => [...functions.keys()]),
  ]);
  const known = new Set([...names].map((name) => name.toLowerCase()));
  const ends = new Set([...new Set(orders.map(routes.endOf))].flatMap((end) => end?.names ?? []));
  const idle = routes.consumers.idle();
  return [
    ...idle.map(({ consumer: { function: name, app }, destination, sent }): Notice => ({
      kind: 'idle',
      function: name,
      app,
      destination,
      sent,
    })),
    ...[...ends]
      .filter((name) => !known.has(name.toLowerCase()))
      .map((name): Notice => ({ kind: 'no-such-end', function: name })),
  ];
}
