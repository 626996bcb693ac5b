// Work that had stopped, and was sent again.
import type { Finding, Replay } from '../findings';
import { agree } from '../collections';
import { descend, standing, startOf, stationOf, traceOf, type Node, type Task } from '../link/graph';
import { stopOf } from '../link/successors';
import { aboutTask } from '../obligations/obligation';
import { isDeadLetter } from '../obligations/tries';
import { contradict } from '../read/keys';
import { STATES, type Case, type Judged, type Judgement } from './judged';

interface Recovery {
  node: Node;
  stop: Pick<Finding, 'function' | 'detail' | 'eventId' | 'system' | 'kind'>;
  /** The first of the work that was sent again. */
  by: Node;
}

/** Work with the same keys that began after a stop, and passed that function, makes it good. A sibling does not. */
function makesGood(task: Task, { node, finding, obligation }: Judged): boolean {
  const { last } = task;
  const { keys, envelope } = node.is === 'task' ? node.last : node.send;
  if (last.kind !== 'message' || contradict(last.keys, keys) || !agree(last.envelope?.type, envelope?.type))
    return false;
  if (node.is === 'message')
    return last.function === finding.consumer && task.origin >= (obligation.due ?? finding.time);
  const isThere =
    node.last.letter === 'read' ? last.envelope?.place === envelope?.place : stationOf(last) === stationOf(node.last);
  return isThere && task.origin >= stopOf(node);
}

/** A message that was on its way beside this one is no recovery, but whoever is on call will want to know of it. */
function withSibling(judged: Judged, done: readonly Task[]): Judged {
  const { node, finding } = judged;
  if (node.is !== 'task' || node.last.keys.length === 0) return judged;
  const isAlike = ({ last }: Task): boolean =>
    stationOf(last) === stationOf(node.last) && last.row.name === node.last.row.name;
  const later = done.findLast((task) => isAlike(task) && task.last.start > finding.time);
  return later ? { ...judged, finding: { ...finding, otherHandledAt: later.last.start } } : judged;
}

/** The dead letters that the graph shows to have been sent again, by their context or their id. */
function resentLetters(nodes: readonly Node[]): Recovery[] {
  return nodes.flatMap((node) => {
    if (node.is !== 'task' || node.endsOthers) return [];
    const { last, letter, resend, successor } = node;
    const [by] = [resend, successor].filter((one) => one !== undefined).sort((a, b) => startOf(a) - startOf(b));
    const detail = last.more.letterReason ?? last.failure?.detail ?? letter?.last.more.letterReason;
    return by && isDeadLetter(node) ? { node, by, stop: { ...aboutTask(node), kind: 'dead-letter', detail } } : [];
  });
}

/** Gives the findings that no later work has made good, and names each recovery with how far it has come. */
export function recover(found: readonly Judged[], { order, done }: Case): Pick<Judgement, 'findings' | 'replays'> {
  const recoveries = new Map(resentLetters(order.nodes).map((one) => [one.node, one]));
  // Each makes good one stop.
  const unused = new Set(order.key ? done.filter(({ predecessor }) => !predecessor) : []);
  const findings = new Set<Judged>();
  for (const judged of found) {
    const stopped = judged.finding.state === 'stopped';
    const by = stopped ? [...unused].find((task) => makesGood(task, judged)) : undefined;
    if (by && unused.delete(by)) recoveries.set(judged.node, { node: judged.node, stop: judged.finding, by });
    else findings.add(stopped ? withSibling(judged, done) : judged);
  }

  const byNode = new Map([...findings].map((judged) => [judged.node, judged]));
  const replays = [...recoveries.values()].map(({ node, stop, by }) => {
    const successor = node.is === 'task' && node.successor?.is === 'task' ? node.successor : undefined;
    const own = byNode.get(node);
    const sequel = [...new Set(descend(successor ? [by, standing(successor)] : [by]))].flatMap((one) =>
      one === node ? [] : (byNode.get(one) ?? []),
    );
    // A letter whose replay is held up gives way to the finding that says where.
    if (own && sequel.length > 0) findings.delete(own);
    const outcomes = sequel.length > 0 || !own ? sequel : [own];
    for (const judged of outcomes) judged.finding = { ...judged.finding, replayed: true };
    const resent = successor?.runs[0]!.more.resent;
    const state = STATES.find((one) => outcomes.some(({ finding }) => finding.state === one)) ?? 'completed';
    const { function: name, detail, eventId, system, kind } = stop;
    const replay: Replay = {
      function: name,
      detail,
      eventId,
      system,
      kind,
      time: resent?.time ?? startOf(by),
      by: resent?.by,
      traceId: traceOf(by),
      state,
    };
    return { node, replay };
  });
  return { findings: [...findings], replays };
}
