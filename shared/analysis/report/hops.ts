// Each passage of the work, for a map of the pipeline.
import type { Hop, State, Station } from '../findings';
import type { Judged } from '../judge/index';
import { messageOf, type Message, type Node, type Task } from '../link/graph';
import type { Run } from '../read/facts';

const stationOf = ({ app, function: name }: Run): Station => ({ app, function: name });

function hopTo(task: Task, orders: string[], state: State): Hop {
  const message = messageOf(task);
  const from = message ? message.cause : (task.cause as Task | undefined);
  const { system, destination } = message?.send.envelope ?? task.last.envelope ?? {};
  let first = task;
  while (first.predecessor && !first.replay) first = first.predecessor;
  const { start, enqueuedAt } = first.runs[0]!;
  return {
    orders,
    from: from && stationOf(from.last),
    via: system === undefined ? undefined : { system, destination, subscription: task.last.envelope?.subscription },
    to: stationOf(task.last),
    state,
    waitMs: enqueuedAt === undefined ? undefined : start - enqueuedAt,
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

/** @param orders each with its nodes, and its findings with the most pressing first */
export function hopsOf(orders: Iterable<{ id: string; nodes: readonly Node[]; findings: readonly Judged[] }>): Hop[] {
  const hops = new Map<unknown, Map<State, Hop>>();
  const add = (about: unknown, state: State, id: string, make: (orders: string[]) => Hop): void => {
    const states = hops.get(about) ?? hops.set(about, new Map()).get(about)!;
    if (!states.get(state)?.orders.push(id)) states.set(state, make([id]));
  };
  for (const { id, nodes, findings } of orders) {
    const states = new Map(findings.toReversed().map(({ node, finding }) => [node, finding.state]));
    for (const node of nodes) {
      const state = states.get(node) ?? 'completed';
      if (node.is === 'task' && isHop(node)) add(node, state, id, (ids) => hopTo(node, ids, state));
    }
    for (const one of findings) {
      const { node, obligation, finding } = one;
      if (node.is === 'message' && !obligation.echoOf && !node.send.lost)
        add(obligation, finding.state, id, (ids) => hopFrom(node, ids, one));
    }
  }
  return [...hops.values()].flatMap((states) => [...states.values()]);
}
