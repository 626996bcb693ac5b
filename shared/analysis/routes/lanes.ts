// Work that has no key, and began as orders do: it may be an order whose number could not be read.
import { keyOf } from '../collections';
import type { Account } from '../link/accounts';
import { stationOf } from '../link/graph';

/** Who sent its first message, to where, and of what type. */
function laneOf({ nodes }: Account): string | undefined {
  for (const node of nodes) {
    const [sender, { envelope }] = node.is === 'message' ? [node.send.sender, node.send] : [undefined, node.last];
    if (envelope) return keyOf(sender && stationOf(sender), envelope.place, envelope.type);
  }
  return undefined;
}

/** Gives a function that finds an order which began as some work did. */
export function peerFinder(orders: readonly Account[]): (work: Account) => Account | undefined {
  let peers: Map<string | undefined, Account> | undefined;
  return (work) => {
    const lane = laneOf(work);
    if (lane === undefined) return undefined;
    peers ??= new Map(orders.flatMap((order) => (order.key ? [[laneOf(order), order] as const] : [])));
    return peers.get(lane);
  };
}
