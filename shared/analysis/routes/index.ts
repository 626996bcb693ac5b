// Step 3, routes: what is to be expected of the work, as declared or as learned from the rest of the window.
import type { Doubt, Terms } from '../findings';
import type { Graph, Message } from '../link/graph';
import type { Account } from '../link/accounts';
import type { Facts } from '../read/facts';
import { Consumers } from './consumers';
import { endFinder, type End } from './ends';
import { Habits } from './habits';
import { peerFinder } from './lanes';
import { arrivalCounter, type Arrivals } from './parts';
import { shifter } from './sample';
import { senderTest } from './senders';
import type { Weigh } from './shares';

export interface Routes {
  consumers: Consumers;
  habits: Habits;
  endOf: (order: Account) => End | undefined;
  /** An order that began as some work without a key did. */
  peerOf: (work: Account) => Account | undefined;
  /** Whether an app has said that it runs tracehop, so that the host's word on a run is not the last. */
  isTraced(app: string | undefined): boolean;
  /** How the orders that were split on a route reached their end. */
  arrivalsAfter(route: string): Arrivals;
  /** Whether the sender of a message, who has no rows here, should have. */
  lacksSender(message: Message): boolean;
  /** Why the rows of some functions, in some span of time, may be missing. */
  doubtAbout(
    functions: readonly string[],
    apps: readonly (string | undefined)[],
    from: number,
    to: number,
  ): Doubt | undefined;
}

export function learnRoutes(graph: Graph, orders: readonly Account[], facts: Facts, terms: Terms): Routes {
  const shift = shifter(orders, terms);
  const weigh: Weigh = (node) => shift(node).length;
  const [sampled, lossy] = [new Set<string>(), new Set(facts.losses.map(({ app }) => app))];
  for (const run of facts.runs) {
    if (run.sampled) sampled.add(run.function.toLowerCase());
    if (run.sampled || run.outcome === 'lost' || run.lostSends > 0) lossy.add(run.app);
  }
  const endOf = endFinder(graph, orders, facts, terms);
  return {
    consumers: new Consumers(graph, facts.declarations, shift, (app) => lossy.has(app)),
    habits: new Habits(graph, orders, weigh),
    endOf,
    peerOf: peerFinder(orders),
    isTraced: (app) => facts.declarations.some((one) => one.app === app),
    arrivalsAfter: arrivalCounter(orders, endOf, weigh),
    lacksSender: senderTest(graph, weigh, terms.endsAt !== undefined || facts.declarations.some(({ ends }) => ends)),
    doubtAbout(functions, apps, from, to) {
      if (functions.some((name) => sampled.has(name.toLowerCase()))) return 'sampled';
      return facts.losses.some(
        (loss) => loss.to >= from && loss.from <= to && (loss.app === undefined || apps.includes(loss.app)),
      )
        ? 'dropped'
        : undefined;
    },
  };
}
