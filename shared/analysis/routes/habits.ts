// What functions and orders usually do, by which one that did otherwise stands out.
import { groupBy } from '../collections';
import { hasLeft, sendsOf, stationOf, succeeded, type Graph, type Message, type Task } from '../link/graph';
import type { Account } from '../link/accounts';
import type { Weigh } from './shares';

/** The share from which something is what nearly all do. */
const NEARLY_ALL = 0.8;

export interface Habit {
  /** How many of a function's tasks ended well with no error or failed call, and how many of those sent something. */
  healthy: number;
  sending: number;
  /** Nearly all of those that had no complaint called another service. */
  calls: boolean;
  /** The places to which nearly all of those sent. */
  places: string[];
}

export const placesOf = (messages: readonly Message[]): Set<string> =>
  new Set(messages.filter(hasLeft).map(({ send }) => send.envelope.place));

export const hasCalled = ({ last, batch }: Task): boolean => last.called || batch?.last.called === true;

export const worksOn = (account: Account): Task[] =>
  account.nodes.filter(
    (node): node is Task => node.is === 'task' && node.last.letter !== 'read' && node.last.outcome !== 'skipped',
  );

/** How many orders came to each set of functions, began at each function, and came to each. */
interface Journeys {
  sets: Map<string, { functions: string[]; count: number }>;
  firsts: Map<string, number>;
  visits: Map<string, number>;
}

export class Habits {
  private tasks: Map<string, Task[]> | undefined;
  private readonly habits = new Map<string, Habit>();
  private journeys: Journeys | undefined;
  private readonly onwards = new Map<string, ReturnType<Habits['wentOn']>>();

  constructor(
    private readonly graph: Graph,
    private readonly orders: readonly Account[],
    private readonly weigh: Weigh,
  ) {}

  private sum(nodes: readonly (Task | Message)[]): number {
    return nodes.reduce((sum, node) => sum + this.weigh(node), 0);
  }

  of(task: Task): Habit {
    const station = stationOf(task.last);
    if (!this.habits.has(station)) {
      this.tasks ??= groupBy(this.graph.tasks, ({ last }) => stationOf(last));
      // A poller that found nothing to do says nothing of what it does with an order.
      const isHealthy = (one: Task): boolean =>
        succeeded(one) &&
        one.last.errors === 0 &&
        !one.batch?.last.errors &&
        !one.last.complaints.some(({ kind }) => kind === 'dependency') &&
        !one.last.more.conclusions &&
        one.last.kind !== 'batch' &&
        (one.last.kind !== 'timer' || one.effects.length > 0 || one.last.keys.length > 0);
      const healthy = this.tasks.get(station)!.filter(isHealthy);
      const sending = healthy.filter(
        (one) => one.effects.length > 0 || one.last.lostSends > 0 || one.batch?.effects.length,
      );
      const byPlace = groupBy(
        sending.flatMap((one) => [...placesOf(sendsOf(one))].map((place) => ({ place, one }))),
        ({ place }) => place,
      );
      const total = this.sum(healthy);
      const places = [...byPlace].flatMap(([place, some]) =>
        this.sum(some.map(({ one }) => one)) >= NEARLY_ALL * total ? place : [],
      );
      const quiet = healthy.filter((one) => (one.batch ?? one).last.complaints.length === 0);
      const calls = quiet.length > 0 && this.sum(quiet.filter(hasCalled)) >= NEARLY_ALL * this.sum(quiet);
      this.habits.set(station, { healthy: total, sending: this.sum(sending), calls, places });
    }
    return this.habits.get(station)!;
  }

  private get counts(): Journeys {
    if (this.journeys) return this.journeys;
    this.journeys = { sets: new Map(), firsts: new Map(), visits: new Map() };
    const { sets, firsts, visits } = this.journeys;
    for (const order of this.orders) {
      const tasks = order.key ? worksOn(order) : [];
      if (tasks.length === 0) continue;
      const [weight, functions] = [this.weigh(tasks[0]!), [...new Set(tasks.map(({ last }) => stationOf(last)))]];
      const text = functions.toSorted().join('\0');
      if (!sets.has(text)) sets.set(text, { functions, count: 0 });
      sets.get(text)!.count += weight;
      firsts.set(functions[0]!, (firsts.get(functions[0]!) ?? 0) + weight);
      for (const station of functions) visits.set(station, (visits.get(station) ?? 0) + weight);
    }
    return this.journeys;
  }

  /** How many orders came to one function, and how many of those to the other too. */
  together(one: Task, other: Task): { both: number; of: number } {
    const [first, second] = [stationOf(one.last), stationOf(other.last)];
    const both = [...this.counts.sets.values()].filter(
      ({ functions }) => functions.includes(first) && functions.includes(second),
    );
    return { both: both.reduce((sum, { count }) => sum + count, 0), of: this.counts.visits.get(first) ?? 0 };
  }

  /** Whether most of the orders that come to a function have been elsewhere before. */
  comesLater({ last }: Task): boolean {
    const { firsts, visits } = this.counts;
    return 2 * (firsts.get(stationOf(last)) ?? 0) < (visits.get(stationOf(last)) ?? 0);
  }

  /** The last function that nearly all orders reached from where some tasks ended, if those did not. */
  wentOn(tasks: readonly Task[]): { function: string; count: number; of: number } | undefined {
    const [last, own] = [stationOf(tasks.at(-1)!.last), new Set(tasks.map((task) => stationOf(task.last)))];
    const text = [last, ...own].join('\0');
    if (!this.onwards.has(text)) {
      const further = new Map<string, number>();
      for (const { functions, count } of this.counts.sets.values())
        for (const station of functions.includes(last) ? functions.slice(functions.indexOf(last)) : [])
          if (!own.has(station)) further.set(station, (further.get(station) ?? 0) + count);
      const of = this.counts.visits.get(last) ?? 0;
      const [station, count] =
        [...further].findLast(([, some]) => some >= Math.min(NEARLY_ALL * of, of - 1) && some > 1) ?? [];
      this.onwards.set(
        text,
        station === undefined ? undefined : { function: station.slice(station.indexOf('/') + 1), count: count!, of },
      );
    }
    return this.onwards.get(text);
  }
}
