// A key obliges its declared end.
import type { Doubt } from '../findings';
import type { Account } from '../link/accounts';
import { isSuccess, messageOf, startOf, succeeded, type Node, type Task } from '../link/graph';
import { detailOf } from '../read/failures';
import type { End } from '../routes/ends';
import { worksOn } from '../routes/habits';
import type { Routes } from '../routes/index';
import { aboutMessage, aboutTask, type About, type Obligation } from './obligation';

/** Why the handler said that the order ends there, if it did. */
export function conclusionOf({ nodes, shared, id }: Account): { task: Task; reason: string } | undefined {
  for (const task of shared.length > 0 ? [...nodes, ...shared] : nodes)
    for (const { keys, reason } of (task.is === 'task' && task.runs.findLast(isSuccess)?.more.conclusions) || [])
      if (keys.length === 0 || keys.some((values) => values?.includes(id))) return { task: task as Task, reason };
  return undefined;
}

/** The sign, in an order's own rows, that some are lost or out of their order. */
export function lossIn({ nodes }: Account): Doubt | undefined {
  if (nodes.some((node) => (node.is === 'task' ? node.last : node.send).sampled)) return 'sampled';
  // A run whose message seems to have been sent after it began is on a machine with another clock.
  const early = new Set<string | undefined>();
  for (const node of nodes) {
    if (node.is === 'task' && !node.cause) early.add(node.last.envelope?.place);
    if (
      node.is === 'task'
        ? node.runs.some((run) => run.outcome === 'lost' || run.lostSends > 0)
        : node.send.lost && node.cause
    )
      return 'lost';
    if (node.is === 'message' && node.effects.length === 0 && node.send.bare && early.has(node.send.envelope.place))
      return 'untied';
  }
  return undefined;
}

const sendsOn = (task: Task, { habits }: Routes): boolean => 2 * habits.of(task).sending > habits.of(task).healthy;

const fellShort = (task: Task, routes: Routes): boolean =>
  task.effects.length === 0 && succeeded(task) && sendsOn(task, routes);

/** Where only a side branch took an order's last message, it was left at the subscriber who would have taken it further. */
function passedBy(tasks: readonly Task[], { at }: End, routes: Routes): [Node, Omit<About, 'kind'>] | undefined {
  const message = messageOf(tasks.at(-1)!);
  // One that has never run is to blame only where no other order has gone on from here without it.
  const isDeadEnd = routes.habits.of(tasks.at(-1)!).healthy > 2 && !routes.habits.wentOn(tasks);
  if (!message || message.effects.some((one) => one.effects.length > 0 || sendsOn(one, routes))) return undefined;
  const absent = routes.consumers
    .routeOf(message)
    .subscribers.filter(({ consumer }) => !message.effects.some(({ subscriber }) => subscriber === consumer.subscriber))
    .find(
      ({
        consumer: {
          function: name,
          tasks: [one],
        },
      }) => at.has(name.toLowerCase()) || (one ? sendsOn(one, routes) : isDeadEnd),
    );
  return (
    absent && [
      message,
      {
        ...aboutMessage(message),
        consumer: absent.consumer.function,
        consumerApp: absent.consumer.app,
        subscription: absent.consumer.subscription,
      },
    ]
  );
}

/** The last function that saw an order. Of branches that ran side by side, the one that complained or did not send on. */
function lastSeen(
  order: Account,
  tasks: readonly Task[],
  end: End,
  routes: Routes,
): [Node, Omit<About, 'kind'>] | undefined {
  const [latest, complaint] = [tasks.at(-1), order.complaints.at(-1)];
  const isLast = complaint && (!latest || complaint.task.effects.length === 0 || complaint.row.time >= startOf(latest));
  const task =
    (isLast && !complaint.task.successor ? complaint.task : undefined) ??
    tasks.findLast((one) => fellShort(one, routes));
  if (task) return [task, aboutTask(task)];
  return latest && (passedBy(tasks, end, routes) ?? [latest, aboutTask(latest)]);
}

const MANY_ROUNDS = 5;
const isSentBack = (task: Task): boolean => messageOf(task)?.send.sender?.function === task.last.function;

/** @param since when the order's time began to run */
export function oweEnd(all: Account, end: End, since: number, routes: Routes): Obligation {
  // The error of an earlier try is not why the order is late, unless the later one sent nothing on either.
  const stands = ({ task, row }: Account['complaints'][number]): boolean =>
    task.last.kind !== 'lookup' &&
    !task.successor &&
    (task.last.complaints.includes(row) || !succeeded(task) || fellShort(task, routes));
  const order = { ...all, complaints: all.complaints.filter(stands) };
  const [tasks, first, complaint] = [worksOn(order), order.nodes[0]!, order.complaints.at(-1)];
  const [node, subject] = lastSeen(order, tasks, end, routes) ?? [
    first,
    first.is === 'task' ? aboutTask(first) : aboutMessage(first),
  ];
  const rounds = tasks.filter(isSentBack).length;
  const about: About = {
    ...subject,
    kind: 'not-ended',
    rounds: rounds >= MANY_ROUNDS ? rounds : undefined,
    endsAt: end.names,
    withinMs: end.withinMs,
    detail: complaint && detailOf(complaint.row),
    detailFrom: complaint?.task === node ? undefined : complaint?.task.last.function,
    evidence: complaint ? [complaint.row, ...subject.evidence] : subject.evidence,
  };
  const [apps, due] = [[...new Set(tasks.map(({ last }) => last.app))], since + end.withinMs];
  // An order whose first rows are not here may have reached its end before these.
  const doubt =
    tasks[0] && routes.habits.comesLater(tasks[0]) ? 'beginning' : routes.doubtAbout(end.names, apps, since, due);
  return { node, situation: 'end not reached', due, doubt, about };
}
