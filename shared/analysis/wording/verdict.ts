// A verdict in English, for the terminal, the viewer and the test kit. Nothing here escapes its result.
import { brokerOf } from '../brokers';
import { groupBy } from '../collections';
import type { Analysis, Defect, Notice, Remark, Replay, Step, Verdict } from '../findings';
import { functionOf } from '../read/row';
import { at, because, count, describeFinding, nameOf, reasonOf } from './finding';

export { explainFinding, reasonOf } from './finding';

export function describeReplay({ function: name, detail, eventId, system, kind, time, by, state }: Replay): string {
  const outcome = {
    completed: 'completed',
    waiting: 'is under way',
    stopped: 'stopped',
    unknown: 'has no known outcome',
  };
  const stop = `${eventId === undefined ? 'It' : `${brokerOf(system).item} ${eventId}`} ${kind === 'dead-letter' ? 'was a dead letter' : 'had stopped'} at ${name}`;
  return `${because(stop, detail)} It was sent again${by ? ` by ${by}` : ''} at ${at(time)}, and the replay ${outcome[state]}.`;
}

export function describeRemark({
  kind,
  function: name,
  detail,
  status,
  destination,
  next,
  others,
  of,
  parts,
}: Remark): string {
  if (kind === 'arrived') return `The order has been through its end, ${name}.`;
  if (kind === 'warned') return because(`${name} warned`, detail);
  if (kind === 'parts')
    return `${name} sent it on in ${parts!.sent} parts, and it reached its end ${parts!.arrived === 1 ? 'once' : `${parts!.arrived} times`}. Too few orders show whether each part must.`;
  if (kind === 'concluded') return because(`${name} ended it on purpose`, detail);
  if (kind === 'logged') return because(`${name} logged an error, and the order went on`, detail);
  if (kind === 'refused')
    return because(`${name} refused a request${status ? ` with ${status}` : ''} that the order did not need`, detail);
  if (kind === 'passed-on') return because(`${name} failed for another order, after it had sent this one on`, detail);
  if (kind === 'no-consumer') return `${name} also sent a message to ${destination}, where no rows show a consumer.`;
  return `Nothing failed, but it ended at ${name}, and ${others} of ${of} orders went on to ${next}. If all must, set TRACEHOP_ENDS_AT=${next}.`;
}

export const describeNotice = (notice: Notice): string =>
  notice.kind === 'idle'
    ? `${nameOf(notice)} reads ${notice.destination} and has not run, though ${notice.sent === 1 ? 'a message was' : `${notice.sent} messages were`} sent there.`
    : `Orders are to end at ${notice.function}, and no rows show a function of that name.`;

/** `order → pay → (invoice → mail | ship)`: functions that followed the same one ran side by side. */
function describeSteps(steps: readonly Step[]): string {
  const followers = groupBy(steps, ({ after }) => after);
  const texts = new Map<string | undefined, string>();
  const after = (name?: string): string => {
    const branches = followers.get(name)?.map((step) => texts.get(step.function)!) ?? [];
    return branches.length > 1 ? `(${branches.join(' | ')})` : (branches[0] ?? '');
  };
  for (const { function: name } of steps.toReversed())
    texts.set(name, followers.has(name) ? `${name} → ${after(name)}` : name);
  return after();
}

/** A verdict as sentences: its first `limit` findings or one line that says that all completed, and then the rest. */
export function describeVerdict(
  { state, findings, replays, remarks = [], steps = [], failedTries, order }: Verdict & Pick<Analysis, 'order'>,
  limit = Infinity,
): string[] {
  const cut = (lines: string[], all: number): string[] =>
    all > limit ? [...lines, `…and ${all - limit} more.`] : lines;
  const retried = failedTries > 0 ? `, with ${count(failedTries).replace(' ', ' failed ')} on the way` : '';
  return [
    ...(state === 'completed' ? [`Completed: ${describeSteps(steps)}${retried}.`] : []),
    ...cut(findings.slice(0, limit).map(order && findings.length === 1 ? reasonOf : describeFinding), findings.length),
    ...cut(replays.slice(0, limit).map(describeReplay), replays.length),
    ...cut(
      remarks.slice(0, limit).map((remark) => `Note: ${describeRemark(remark)}`),
      remarks.length,
    ),
  ];
}

/** What is wrong with the rows, and its likely cause. */
export function describeDefect({ kind, row }: Defect, doctor = 'tracehop doctor'): string {
  if (kind === 'missing-sender')
    return `Missing parent: the row that sent "${row.name}" is not here. Its process was killed before its rows left, or it sends them elsewhere, or it samples differently.`;
  if (kind === 'missing-operation')
    return `Missing parent: "${row.name}" has no operation above it. ${functionOf(row)} is still running, or was killed or timed out before its row left.`;
  if (kind === 'doubled-row')
    return `Doubled row: "${row.name}" arrived twice. A batch was sent again after ingestion had taken it, or two exporters are running.`;
  return `Doubled row: one run of ${functionOf(row)} has two request rows. The host writes one too: see "${doctor}".`;
}
