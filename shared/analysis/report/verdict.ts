// Puts the findings about some work together with what it went through.
import type { Row } from '../../rows/row';
import type { Finding, Step, Verdict } from '../findings';
import { byUrgency, type Judgement } from '../judge/judged';
import { standing, startOf, succeeded, type Node, type Task } from '../link/graph';
import { aboutTask } from '../obligations/obligation';
import { detailOf } from '../read/failures';
import { byTime, functionOf, isSampled } from '../read/row';

/** Some nodes and all that led to them. */
export function withCauses(nodes: readonly Node[]): Set<Node> {
  const all = new Set(nodes);
  for (const { cause } of all) if (cause) all.add(cause);
  return all;
}

/** The reader of a dead letter is no step of the work, and the row of a replay or a discard is no function's. */
const isStep = ({ last }: Task): boolean =>
  last.letter !== 'read' &&
  last.outcome !== 'skipped' &&
  (last.invocation !== undefined || !(last.more.replayOf ?? last.more.discardOf));

/** Each function once, with the one that it followed: by a message or a call, or else in time. */
function stepsOf(nodes: readonly Node[]): Step[] {
  const tasks = [...withCauses(nodes)].filter((node): node is Task => node.is === 'task' && isStep(node));
  const steps = new Map<string, Step>();
  let latest: string | undefined;
  for (const task of tasks.sort((a, b) => startOf(a) - startOf(b))) {
    const name = task.last.function;
    if (steps.has(name)) continue;
    let above = task.cause;
    while (above && (above.is === 'message' || !steps.has(above.last.function))) above = above.cause;
    steps.set(name, { function: name, after: above?.last.function ?? latest });
    latest = name;
  }
  return [...steps.values()];
}

function failedTriesIn(nodes: readonly Node[]): number {
  let count = 0;
  for (const node of nodes) {
    if (node.is === 'message' || node.last.kind === 'batch' || node.last.letter === 'read') continue;
    if (!succeeded(standing(node)) && standing(node).successor === undefined) continue;
    for (const { outcome, more } of node.runs)
      count += Number(outcome === 'failed' || outcome === 'open') + (more.retries ?? 0);
  }
  return count;
}

export function verdictOn(nodes: readonly Node[], { findings: judged, replays, remarks }: Judgement): Verdict {
  const owed = new Set(judged.map(({ obligation }) => obligation));
  const said = new Set<unknown>();
  // Orders that share a message each have its finding, and a failed send repeats that of its run.
  const findings = judged
    .toSorted(byUrgency)
    .filter(
      ({ obligation, whole }) =>
        !owed.has(obligation.echoOf!) && (whole || (!said.has(obligation) && said.add(obligation))),
    )
    .map(({ finding }) => finding);
  const steps = stepsOf(nodes);
  return {
    state: findings[0]?.state ?? 'completed',
    findings,
    replays: [...new Map(replays.map(({ node, replay }) => [node, replay])).values()],
    remarks,
    path: steps.map((step) => step.function),
    steps,
    failedTries: failedTriesIn(nodes),
  };
}

const unknown = (finding: Omit<Finding, 'state'>, path: string[] = []): Verdict => ({
  state: 'unknown',
  findings: [{ ...finding, state: 'unknown' }],
  replays: [],
  remarks: [],
  path,
  steps: path.map((name) => ({ function: name })),
  failedTries: 0,
});

/** For an order that requests have only looked up. To such a request, a 404 or the like is an answer. */
export const onlyLookedUp = (lookup: Task): Verdict =>
  unknown({ ...aboutTask(lookup), kind: 'only-read', tries: 0 }, [lookup.last.function]);

/** For rows of no run: a stray log or exception, or what an export left out. */
export function withoutRun(unsorted: readonly Row[]): Verdict {
  const rows = unsorted.toSorted(byTime);
  const error = rows.findLast(({ kind }) => kind === 'exception');
  const row = error ?? rows.at(-1);
  return unknown({
    kind: rows.some(isSampled) ? 'sampled' : 'no-operation',
    function: row?.operationName && functionOf(row),
    detail: error && detailOf(error),
    tries: 0,
    time: row?.time ?? 0,
    evidence: row ? [row] : [],
  });
}
