// Step 2, link: from facts to the graph of work. It is built here once, and no later step changes it.
import { groupBy, keyOf, numbered, plus, type Column } from '../collections';
import type { Facts, Run } from '../read/facts';
import { descend, newMessage, startOf, traceOf, type Graph, type Message, type Node, type Task } from './graph';
import { linkLetters } from './letters';
import { linkRepeats } from './repeats';
import { memberFinder, restoreLostSends } from './senders';
import { linkSuccessors } from './successors';
import { linkTakes } from './takes';
import { groupTries, withOpenBatches } from './tasks';

type TaskOf = Column<Run, Task>;

function attach(node: Node, cause: Task | undefined): void {
  if (!cause || cause === node) return;
  node.cause = cause;
  cause.effects = plus(cause.effects, node);
}

/** Gives each message to the task that sent it. What a batch sent goes to the message of it that it was for. */
function linkSenders(messages: readonly Message[], runs: readonly Run[], taskOf: TaskOf): void {
  const members = groupBy(
    runs.filter(({ batch }) => batch),
    ({ batch }) => batch,
  );
  const finders = new Map([...members].map(([batch, some]) => [batch, memberFinder(batch!, some)]));
  for (const message of messages) {
    const { sender } = message.send;
    if (sender) attach(message, taskOf.get((sender.kind === 'batch' && finders.get(sender)?.(message)) || sender));
  }
}

/** Gives a task that took no message to the task that called it, wrote its blob, or kept the letter that it discards. */
function linkCallers(tasks: readonly Task[], runs: readonly Run[], taskOf: TaskOf): void {
  const wanted = new Set(runs.filter(({ more }) => more.writer).map(({ more }) => more.writer));
  const writers = new Map(
    wanted.size > 0 ? runs.filter((run) => wanted.has(run.invocation)).map((run) => [run.invocation, run]) : [],
  );
  for (const task of tasks) {
    const { caller, batch, more } = task.runs[0]!;
    if (batch) task.batch = taskOf.get(task.last.batch ?? batch);
    for (const one of batch ? task.runs : []) if (one.batch) (taskOf.get(one.batch)!.members ??= []).push(task);
    const letter = taskOf.get(more.discardOf?.run);
    if (letter) letter.discard = task;
    if (!task.cause) attach(task, taskOf.get(caller ?? writers.get(more.writer)));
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
function handDown(nodes: readonly Node[], tasks: readonly Task[], taskOf: TaskOf): void {
  // Work whose first rows are lost began with its trace.
  const isCutOff = (node: Node): boolean => !node.cause && (node.is === 'message' || node.last.outcome === 'lost');
  const began = new Map(nodes.filter(isCutOff).map((node) => [traceOf(node), Infinity]));
  for (const task of began.size > 0 ? tasks : [])
    if (began.get(traceOf(task)) === Infinity) began.set(traceOf(task), startOf(task));
  // A replay may name the trace of its letter and no span.
  const letters = tasks.filter(({ last }) => last.letter);
  const failed = new Map(letters.map((task) => [keyOf(traceOf(task), task.last.envelope?.id), task]));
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
        of: taskOf.get(replayOf.run) ?? failed.get(keyOf(replayOf.traceId, envelope?.id)),
        subscription: replayOf.subscription?.toLowerCase(),
      };
  }
}

/** Both are in order of time already. */
function merge(tasks: readonly Task[], messages: readonly Message[]): Node[] {
  const nodes: Node[] = [];
  let next = 0;
  for (const task of tasks) {
    while (next < messages.length && messages[next]!.send.time < startOf(task)) nodes.push(messages[next++]!);
    nodes.push(task);
  }
  return nodes.concat(messages.slice(next));
}

export function link(facts: Facts): Graph {
  const runs = withOpenBatches(facts.runs, facts.sends);
  const [tasks, taskOf] = groupTries(runs, facts.sends);
  const sent = facts.sends.map(newMessage);
  linkTakes(tasks, sent);
  const messages = sent.concat(restoreLostSends(tasks)).sort((a, b) => a.send.time - b.send.time);
  const nodes = numbered(merge(tasks, messages));
  linkSenders(messages, runs, taskOf);
  linkCallers(tasks, runs, taskOf);
  handDown(inOrder(nodes), tasks, taskOf);
  linkLetters(tasks);
  linkSuccessors(tasks, messages);
  linkRepeats(messages);
  return { nodes, tasks, messages };
}
