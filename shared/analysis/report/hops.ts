// Each passage of the work, for a map of the pipeline.
import { append } from '../collections';
import type { Account } from '../link/accounts';
import type { Hop, State, Station } from '../findings';
import type { Judged } from '../judge/judged';
import { messageOf, type Message, type Task } from '../link/graph';
import type { Run } from '../read/facts';

const stationOf = ({ app, function: name }: Run): Station => ({ app, function: name });

/** A run's time in the queue, where that was measured. Some brokers stamp whole seconds, which the send's row corrects. */
export function waitOf(task: Task, { start, enqueuedAt }: Run): number | undefined {
  return enqueuedAt === undefined
    ? undefined
    : Math.max(0, start - Math.max(enqueuedAt, messageOf(task)?.send.time ?? 0));
}

function hopTo(task: Task, orders: string[], state: State): Hop {
  const message = messageOf(task);
  const from = message ? message.cause : (task.cause as Task | undefined);
  const { system, destination } = message?.send.envelope ?? task.last.envelope ?? {};
  let first = task;
  while (first.predecessor && !first.replay) first = first.predecessor;
  return {
    orders,
    from: from && stationOf(from.last),
    via: system === undefined ? undefined : { system, destination, subscription: task.last.envelope?.subscription },
    to: stationOf(task.last),
    state,
    waitMs: waitOf(first, first.runs[0]!),
    runMs: task.last.row.spanId && task.last.outcome !== 'lost' ? task.last.row.duration : undefined,
  };
}

function hopFrom({ send, cause }: Message, orders: string[], { finding }: Judged): Hop {
  const { system, destination } = send.envelope;
  return {
    orders,
    from: cause && stationOf(cause.last),
    via: { system, destination, subscription: finding.subscription },
    to: finding.consumer === undefined ? undefined : { app: finding.consumerApp, function: finding.consumer },
    state: finding.state,
  };
}

/** A task that another took over is part of that one's hop. Replays, discards and readers of letters are no steps. */
const isHop = ({ last, successor }: Task): boolean =>
  !successor &&
  last.kind !== 'batch' &&
  last.kind !== 'lookup' &&
  last.outcome !== 'skipped' &&
  last.letter !== 'read' &&
  !(last.more.replayOf ?? last.more.discardOf);

/** A hop that several orders share is listed once for each state that it has for them. */
export function hopsOf(orders: readonly Account[], findingsOf: (order: Account) => readonly Judged[]): Hop[] {
  const hops: Hop[] = [];
  const latest = new Map<unknown, Hop[]>();
  const add = (about: unknown, state: State, id: string, make: (orders: string[]) => Hop): void => {
    const same = latest.get(about)?.find((hop) => hop.state === state);
    if (same) same.orders.push(id);
    else append(latest, about, hops[hops.push(make([id])) - 1]!);
  };
  for (const order of orders) {
    const [{ id, nodes }, findings] = [order, findingsOf(order)];
    for (const node of nodes) {
      if (node.is === 'message' || !isHop(node)) continue;
      const state = findings.find((one) => one.node === node)?.finding.state ?? 'completed';
      add(node, state, id, (ids) => hopTo(node, ids, state));
    }
    for (const one of findings) {
      const { node, obligation, finding } = one;
      if (node.is === 'message' && !obligation.echoOf && !node.send.lost)
        add(obligation, finding.state, id, (ids) => hopFrom(node, ids, one));
    }
  }
  return hops;
}
