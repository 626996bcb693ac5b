// Step 2, link: from facts to the graph of work. It is built here once, and no later step changes it.
import { groupBy, keyOf } from '../collections';
import type { Facts, Run } from '../read/facts';
import { descend, newMessage, startOf, traceOf, type Graph, type Message, type Node, type Task } from './graph';
import { linkLetters } from './letters';
import { linkRepeats } from './repeats';
import { memberFinder, restoreLostSends } from './senders';
import { linkSuccessors } from './successors';
import { linkTakes } from './takes';
import { groupTries, withOpenBatches } from './tasks';

function attach(node: Node, cause: Task | undefined): void {
  if (!cause || cause === node) return;
  node.cause = cause;
  cause.effects.push(node);
}

/** Gives each message to the task that sent it. What a batch sent goes to the message of it that it was for. */
function linkSenders(messages: readonly Message[], taskOf: ReadonlyMap<Run, Task>): void {
  const members = groupBy(
    [...taskOf.keys()].filter(({ batch }) => batch),
    ({ batch }) => batch,
  );
  const finders = new Map([...members].map(([batch, runs]) => [batch, memberFinder(batch!, runs)]));
  for (const message of messages) {
    const { sender } = message.send;
    if (sender) attach(message, taskOf.get(finders.get(sender)?.(message) ?? sender));
  }
}

/** Gives a task that took no message to the task that called it, wrote its blob, or kept the letter that it discards. */
function linkCallers(tasks: readonly Task[], taskOf: ReadonlyMap<Run, Task>): void {
  const writers = new Set(tasks.map(({ last }) => last.more.writer));
  const invocations = new Map(
    writers.size > 1 || !writers.has(undefined) ? [...taskOf.keys()].map((run) => [run.invocation, run]) : [],
  );
  for (const task of tasks) {
    const { caller, batch, more } = task.runs[0]!;
    if (batch) task.batch = taskOf.get(task.last.batch ?? batch);
    for (const one of batch ? task.runs : []) if (one.batch) (taskOf.get(one.batch)!.members ??= []).push(task);
    const letter = more.discardOf?.run && taskOf.get(more.discardOf.run);
    if (letter) letter.discard = task;
    if (!task.cause) attach(task, taskOf.get((caller ?? (more.writer && invocations.get(more.writer))) as Run));
  }
}

/** All nodes, each after its cause. Rows that are tangled into a circle are cut apart where it began. */
function inOrder(nodes: readonly Node[]): Node[] {
  const reached = descend(nodes.filter(({ cause }) => !cause));
  if (reached.length === nodes.length) return reached;
  const seen = new Set(reached);
  for (let node of nodes) {
    if (seen.has(node)) continue;
    for (const passed = new Set<Node>(); !passed.has(node); node = node.cause!) passed.add(node);
    const siblings: Node[] = node.cause!.effects;
    siblings.splice(siblings.indexOf(node), 1);
    node.cause = undefined;
    for (const one of descend([node])) seen.add(one);
  }
  return [...seen];
}

/** Hands down when the work began, and what it is a replay of. */
function handDown(nodes: readonly Node[], tasks: readonly Task[], taskOf: ReadonlyMap<Run, Task>): void {
  const cutOff = new Set(
    nodes.flatMap((node) =>
      !node.cause && (node.is === 'message' || node.last.outcome === 'lost') ? traceOf(node) : [],
    ),
  );
  const began = new Map(
    tasks
      .filter((task) => cutOff.has(traceOf(task)))
      .reverse()
      .map((task) => [traceOf(task), startOf(task)]),
  );
  // A replay may name the trace of its letter and no span.
  const failed = new Map(
    tasks.flatMap((task) => (task.last.letter ? [[keyOf(traceOf(task), task.last.envelope?.id), task] as const] : [])),
  );
  for (const node of nodes) {
    const { cause } = node;
    node.origin = cause ? cause.origin : Math.min(node.origin, began.get(traceOf(node)) ?? Infinity);
    node.replay = cause?.replay;
    if (node.is === 'message') {
      // What the reader of a dead letter sends back to where that came from is its replay.
      const reader = node.cause?.last;
      if (reader?.letter === 'read' && reader.envelope?.place === node.send.envelope.place)
        node.replay = { of: node.cause };
      continue;
    }
    const { letter, more, start, envelope } = node.runs[0]!;
    const { replayOf, resent } = more;
    if (letter === 'read' || replayOf || resent) node.origin = start;
    if (replayOf)
      node.replay = {
        of: taskOf.get(replayOf.run!) ?? failed.get(keyOf(replayOf.traceId, envelope?.id)),
        subscription: replayOf.subscription?.toLowerCase(),
      };
  }
}

export function link({ runs, sends }: Facts): Graph {
  const taskOf = groupTries(withOpenBatches(runs, sends));
  const tasks = [...taskOf].flatMap(([run, task]) => (task.runs[0] === run ? task : []));
  const bySend = new Map(sends.map((send) => [send, newMessage(send)]));
  linkTakes(tasks, bySend);
  const lost = restoreLostSends(tasks);
  const messages = [...bySend.values(), ...lost];
  if (lost.length > 0) messages.sort((a, b) => a.send.time - b.send.time);
  linkSenders(messages, taskOf);
  linkCallers(tasks, taskOf);
  handDown(inOrder([...tasks, ...messages]), tasks, taskOf);
  linkLetters(tasks);
  linkSuccessors(tasks, messages);
  linkRepeats(messages);
  return { tasks, messages };
}
