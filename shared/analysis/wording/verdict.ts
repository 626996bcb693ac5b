// The analysis' findings in English, for the terminal, the viewer and the test kit. Nothing here escapes its result.
import type { Defect, Finding, Replay, Verdict } from '../findings';
import { functionOf } from '../rows';

const MAX_DETAIL = 500;

const BROKERS = new Map<string | undefined, string>([
  ['eventgrid', 'Event Grid'],
  ['servicebus', 'Service Bus'],
  ['azure_queue', 'The queue'],
]);

const PLACES = new Map<string | undefined, string>([
  ['eventgrid', 'an Event Grid topic'],
  ['eventhubs', 'an event hub'],
  ['servicebus', 'Service Bus'],
  ['azure_queue', 'a storage queue'],
]);

const DURABLE_FIX = "Turn on the Durable extension's distributed tracing V2.";

const capital = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);
const at = (time: number): string =>
  `${new Date(time)
    .toISOString()
    .replace(/\.\d+Z$/, '')
    .replace('T', ' ')} UTC`;
const count = (tries: number): string => `${tries} ${tries === 1 ? 'try' : 'tries'}`;
const sentence = (text: string): string => (/[.!?…]$/.test(text) ? text : `${text}.`);
const because = (text: string, detail: string | undefined): string =>
  sentence(detail ? `${text}: ${detail.length > MAX_DETAIL ? `${detail.slice(0, MAX_DETAIL)}…` : detail}` : text);

const placeOf = ({ destination, system }: Finding): string => destination ?? PLACES.get(system) ?? 'a broker';

function whatFailed(finding: Finding): string {
  const { kind, status, detail } = finding;
  if (kind === 'publish-failed') return because(`could not publish to ${placeOf(finding)}`, detail);
  if (kind === 'timeout') return because('reached its timeout', detail);
  if (kind === 'host-failed') return because('returned, and the host then failed the invocation', detail);
  if (kind === 'unfinished') return because('started and has not finished', detail ?? 'its process was killed');
  if (kind === 'refused') return because(status ? `refused it with ${status}` : 'refused it', detail);
  return because(status ? `failed with ${status}` : 'failed', detail);
}

function whatFollows({ state, next, system, tries, maxTries, until }: Finding): string | undefined {
  const limit = maxTries !== undefined && maxTries > 0 ? ` of ${maxTries}` : '';
  if (state === 'waiting')
    return `That was try ${tries}${limit}. ${BROKERS.get(system) ?? 'The host'} will try again${until ? `; without a success by ${at(until)}, look again` : ''}.`;
  if (state === 'unknown' && system !== 'durabletask')
    return 'It was to be delivered again, and its row has no message id by which to find that try.';
  if (state === 'unknown') return `Its orchestration may have tried again or caught the error. ${DURABLE_FIX}`;
  if (next === 'retry')
    return `After ${count(tries)}, no further one came: look in the dead-letter or poison queue, and at whether the function runs.`;
  if (next === 'drop') return `After ${count(tries)}, it will not be delivered again.`;
  return tries > 1 ? `It was tried ${tries} times.` : undefined;
}

/** What happened to a piece of work, and what comes next or is to be done, where there is something to say. */
export interface Explanation {
  reason: string;
  next?: string;
}

function untaken(finding: Finding): Explanation | undefined {
  const { kind, state, consumer, dueAt, until, time, detail } = finding;
  const place = placeOf(finding);
  if (kind === 'scheduled') return { reason: `It is scheduled on ${place} for ${at(dueAt!)}.` };
  if (kind === 'no-context' && finding.system === 'durabletask')
    return { reason: 'It started an orchestration whose rows cannot be told from others.', next: DURABLE_FIX };
  if (kind === 'no-context')
    return {
      reason: `It was sent to ${place} with no trace context, id or business key by which to follow it.`,
      next: 'Set contextInBody or keys.',
    };
  if (kind === 'no-consumer')
    return {
      reason: `It was sent to ${place} at ${at(time)}, and no rows show a consumer there.`,
      next: 'There is none, it writes no rows, or they go elsewhere.',
    };
  if (kind === 'sampled')
    return {
      reason: `${detail ? `${because('Its last known try failed', detail)} ` : ''}Sampling may have dropped the rows that would tell what came next.`,
    };
  if (kind !== 'not-handled') return undefined;
  return state === 'waiting'
    ? {
        reason: `It is on its way through ${place}${consumer ? ` to ${consumer}` : ''}.`,
        next: `If it is not handled by ${at(until!)}, someone should look.`,
      }
    : {
        reason: `It was sent to ${place} at ${at(time)} and never handled, though ${consumer ?? 'a function'} takes others from there.`,
        next: 'Look at whether that function runs, at its filters, and in the dead-letter or poison queue.',
      };
}

function story(finding: Finding): Explanation {
  const { state, kind, function: name = 'an unknown function', tries, detail, instanceId } = finding;
  const waits = untaken(finding);
  if (waits) return { ...waits, reason: `${state} after ${name}. ${waits.reason}` };
  if (finding.cause)
    return {
      reason: `unknown after ${name}, which took it in a batch. Something that the batch sent has not completed, and may be for another of its messages. ${explainFinding(finding.cause).reason}`,
      next: 'Business keys would tell them apart.',
    };
  if (kind === 'no-operation')
    return {
      reason: because('unknown. No row says how it ended', detail),
      next: 'Its request row has not arrived, was filtered out, or was not exported whole.',
    };
  if (kind === 'only-read')
    return {
      reason: `unknown. It was looked up at ${name}, and no row shows work on it.`,
      next: 'Any such work never began, or is older than these rows: try a longer --since.',
    };
  if (kind === 'deferred')
    return {
      reason: `unknown at ${name}, which deferred it.`,
      next: 'It stays on the broker until the app fetches it by its sequence number.',
    };
  if (kind === 'running')
    return { reason: `waiting at ${name}, which is still running.`, next: `Its time is up at ${at(finding.until!)}.` };
  if (kind === 'orchestrating')
    return {
      reason: because(
        `${state} at ${name}. The orchestration ${instanceId} has not ended; its last step was at ${at(finding.time)}`,
        detail,
      ),
    };
  if (kind === 'dead-letter') {
    const where = finding.system === 'azure_queue' || finding.system === 'azure_blob' ? ' in the poison queue' : '';
    return {
      reason: because(
        `stopped at ${name}, as a dead letter${where}${where && tries > 1 ? ` after ${count(tries)}` : ''}`,
        detail,
      ),
    };
  }
  return { reason: `${state} at ${name}, which ${whatFailed(finding)}`, next: whatFollows(finding) };
}

export function explainFinding(finding: Finding): Explanation {
  const { reason, next } = story(finding);
  const { batchSize, otherHandledAt, replayed, discarded } = finding;
  const sentences = [
    capital(reason),
    batchSize && `Its batch of ${batchSize} failed as a whole, so the cause may be another message.`,
    replayed && 'It had been a dead letter, and was replayed.',
    discarded && `It was discarded${discarded.by ? ` by ${discarded.by}` : ''} at ${at(discarded.time)}.`,
    otherHandledAt && `Another message with the same keys was handled there later, at ${at(otherHandledAt)}.`,
  ];
  return { reason: sentences.filter(Boolean).join(' '), next };
}

/** Where a piece of work is, why, and what comes next, as one text. */
export function reasonOf(finding: Finding): string {
  const { reason, next } = explainFinding(finding);
  return next ? `${reason} ${next}` : reason;
}

/** The same, headed by the event's id. */
export function describeFinding(finding: Finding): string {
  const reason = reasonOf(finding);
  return finding.eventId === undefined
    ? reason
    : `Event ${finding.eventId}: ${reason[0]!.toLowerCase()}${reason.slice(1)}`;
}

export function describeReplay({ function: name, detail, eventId, time, state }: Replay): string {
  const outcome = {
    completed: 'completed',
    waiting: 'is under way',
    stopped: 'stopped',
    unknown: 'has no known outcome',
  };
  const letter = because(`${eventId === undefined ? 'It' : `Event ${eventId}`} was a dead letter at ${name}`, detail);
  return `${letter} It was replayed at ${at(time)}, and the replay ${outcome[state]}.`;
}

/** A verdict as sentences: its first `limit` findings or one line that says that all completed, and then its replays. */
export function describeVerdict({ state, findings, replays, path, failedTries }: Verdict, limit = Infinity): string[] {
  const cut = (lines: string[], all: number): string[] =>
    all > limit ? [...lines, `…and ${all - limit} more.`] : lines;
  const retried = failedTries > 0 ? `, with ${count(failedTries).replace(' ', ' failed ')} on the way` : '';
  return [
    ...(state === 'completed' ? [`Completed: ${path.join(' → ')}${retried}.`] : []),
    ...cut(findings.slice(0, limit).map(describeFinding), findings.length),
    ...cut(replays.slice(0, limit).map(describeReplay), replays.length),
  ];
}

/** What is wrong with the rows, and its likely cause. */
export function describeDefect({ kind, row }: Defect): string {
  if (kind === 'missing-sender')
    return `Missing parent: the row that sent "${row.name}" is not here. Its process was killed before its rows left, or it sends them elsewhere, or it samples differently.`;
  if (kind === 'missing-operation')
    return `Missing parent: "${row.name}" has no operation above it. ${functionOf(row)} is still running, or was killed or timed out before its row left.`;
  if (kind === 'doubled-row')
    return `Doubled row: "${row.name}" arrived twice. A batch was sent again after ingestion had taken it, or two exporters are running.`;
  return `Doubled row: one run of ${functionOf(row)} has two request rows. The host writes one too: see "tracehop doctor".`;
}
