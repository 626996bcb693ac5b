// One finding in English, for the terminal, the viewer and the test kit. Nothing here escapes its result.
import { formatDuration } from '../../rows/duration';
import { brokerOf } from '../brokers';
import type { Doubt, Finding } from '../findings';

const MAX_DETAIL = 500;

const DOUBTS: Record<Doubt, string> = {
  sampled: 'Sampling may have dropped the rows that would tell what came next.',
  dropped: 'Its app dropped rows at about that time, which may be those that would tell.',
  run: 'Rows under its run are here, and the row that says how the run ended is not.',
  send: 'It sent more messages than have rows, so one of them cannot be followed.',
  batch: 'The rows of the batch that it came in are lost, so what was sent for it cannot be followed.',
  sender: 'The rows of whatever sent its message are lost, or older than these: try a longer --since.',
  lost: 'Some of its rows are lost, and so may be those that would tell.',
  beginning: 'It began before these rows, and may have ended then too: try a longer --since.',
  untied: 'Some of the work that may be its own has no trace context, id or business key.',
  keyless: 'It began as orders do, and has no order number: compare what was sent with TRACEHOP_KEYS.',
  duplicate: 'The broker had seen its id before, and may have dropped it as a duplicate.',
};

const NO_CONSUMER = 'Check that name. There is no consumer, it writes no rows, or they go elsewhere.';
const DURABLE_FIX = "Turn on the Durable extension's distributed tracing V2.";

export const capital = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);
export const at = (time: number): string =>
  `${new Date(time)
    .toISOString()
    .replace(/\.\d+Z$/, '')
    .replace('T', ' ')} UTC`;
export const count = (tries: number): string => `${tries} ${tries === 1 ? 'try' : 'tries'}`;
const sentence = (text: string): string => (/[.!?…]$/.test(text) ? text : `${text}.`);
export const because = (text: string, detail: string | undefined): string =>
  sentence(detail ? `${text}: ${detail.length > MAX_DETAIL ? `${detail.slice(0, MAX_DETAIL)}…` : detail}` : text);

const placeOf = ({ destination, system }: Finding): string => destination ?? brokerOf(system).place;

/** A service of another language has its app's name and no other. */
export const nameOf = ({ function: name = 'an unknown function', app }: Pick<Finding, 'function' | 'app'>): string =>
  app && app !== name ? `${name} in ${app}` : name;

function whatFailed(finding: Finding): string {
  const { kind, status, detail } = finding;
  if (kind === 'publish-failed') return because(`could not publish to ${placeOf(finding)}`, detail);
  if (kind === 'timeout') return because('reached its timeout', detail);
  if (kind === 'host-failed') return because('returned, and the host then failed the invocation', detail);
  if (kind === 'unfinished') return because('started and has not finished', detail ?? 'its process was killed');
  if (kind === 'abandoned') return because('abandoned it', detail);
  if (kind === 'unsettled') return because('returned, and its message was not settled', detail);
  if (kind === 'refused') return because(status ? `refused it with ${status}` : 'refused it', detail);
  return because(status ? `failed with ${status}` : 'failed', detail);
}

function whatFollows({ state, next, system, tries, maxTries, until, doubt }: Finding): string | undefined {
  const limit = maxTries !== undefined && maxTries > 0 ? ` of ${maxTries}` : '';
  if (state === 'waiting')
    return `That was try ${tries}${limit}. ${brokerOf(system).name} will try again${until ? `; without a success by ${at(until)}, look again` : ''}.`;
  if (doubt) return undefined;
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
  const { kind, state, consumer, dueAt, until, time, detail, others, doubt } = finding;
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
      next: NO_CONSUMER,
    };
  if (kind === 'sampled')
    return {
      reason: `${detail ? `${because('Its last known error', detail)} ` : ''}${DOUBTS.sampled}`,
    };
  if (kind !== 'not-handled') return undefined;
  if (state === 'waiting')
    return {
      reason: `It has been on its way through ${place}${consumer ? ` to ${consumer}` : ''} since ${at(time)}${consumer ? '' : ', and no rows show a consumer there'}.`,
      next: until
        ? `If it is not handled by ${at(until)}, someone should look.`
        : consumer
          ? `Look at whether ${consumer} runs, and at what lies ahead of it.`
          : NO_CONSUMER,
    };
  const usual = others ? `took ${others === 1 ? 'one other' : `${others} others`} from there` : 'reads there';
  return {
    reason: `It was sent to ${place} at ${at(time)} and never handled, though ${consumer ?? 'a function'} ${usual}.`,
    next:
      state === 'unknown' && !doubt
        ? 'Too few messages show whether it takes them all, or has a filter that left this one out.'
        : 'Look at whether that function runs, at its filters, and in the dead-letter or poison queue.',
  };
}

function partsNotEnded({ state, endsAt = [], parts, others, until }: Finding, name: string): Explanation {
  const usual = others === 1 ? 'one other order' : `${others} other orders`;
  return {
    reason: `${state} after ${name}, which sent it on in ${parts!.sent} parts. Only ${parts!.arrived} got through ${endsAt.join(' or ')}, though each part of ${usual} did.`,
    next: until ? `Its time is up at ${at(until)}.` : 'Look at what became of the other parts.',
  };
}

/** What holds the order up comes first, and its time limit last. */
function notEnded(finding: Finding, name: string): Explanation {
  const { state, endsAt = [], withinMs, until, detail, detailFrom, cause, consumer, destination, rounds } = finding;
  if (finding.parts) return partsNotEnded(finding, name);
  const end = endsAt.join(' or ');
  const from = detailFrom ? `, from ${detailFrom}` : '';
  const logged = detail ? ` ${because(`The last error or warning about it${from}`, detail)}` : '';
  const loop = rounds ? ` It has been sent back to the same function ${rounds} times.` : '';
  if (state === 'waiting')
    return {
      reason: `waiting after ${name}. It has not reached ${end} yet.${logged}${loop}`,
      next: `Its time is up at ${at(until!)}.`,
    };
  const late = `${loop} It had ${formatDuration(withinMs!)} to get through ${end}.`;
  if (cause) {
    // The cause's own time limit matters no more.
    const { reason, next } = explainKind({ ...cause, until: undefined });
    return { reason: `${reason.replace(/^\w+/, state)}${late}`, next };
  }
  if (consumer)
    return {
      reason: `${state} after ${name}. ${consumer} did not take its message from ${destination}.${logged}${late}`,
      next: `Look at whether ${consumer} runs, and at its filter.`,
    };
  return {
    reason: `${state} at ${name}, the last function that saw it.${logged}${late}`,
    next:
      state === 'stopped'
        ? `Look at why ${finding.function} sent nothing on, or at the webhook or timer that should have come next.`
        : undefined,
  };
}

const SIGNS: Record<NonNullable<Finding['sign']>, string> = {
  error: 'logged an error and returned',
  call: 'returned after a call had failed',
  warning: 'made none of its usual calls, and warned',
};

function loggedError({ state, sign = 'error', detail, others, doubt }: Finding, name: string): Explanation {
  const reason = because(`${state} at ${name}, which ${SIGNS[sign]}`, detail);
  if (state === 'unknown' && !doubt)
    return {
      reason,
      next: 'Nothing follows that function, so no row says whether it did its work. Have it throw, or call currentOperation().fail(), where it did not.',
    };
  const usual = others ? `, as ${others === 1 ? 'one other run' : `${others} other runs`} did` : '';
  return {
    reason: `${reason} It did not send the order on${usual}.`,
    next: 'Nothing will try it again: fix the cause, and send the order again.',
  };
}

function explainKind(finding: Finding): Explanation {
  const { state, kind, tries, detail, instanceId } = finding;
  const name = nameOf(finding);
  if (kind === 'not-ended') return notEnded(finding, name);
  if (kind === 'logged-error') return loggedError(finding, name);
  if (kind === 'rows-missing')
    return { reason: `${state} at ${name}.${state === 'waiting' ? ' Some of its rows have not arrived yet.' : ''}` };
  const waits = untaken(finding);
  if (waits) return { ...waits, reason: `${state} after ${name}. ${waits.reason}` };
  if (finding.cause)
    return {
      reason: `${state} after ${name}, which took it in a batch or a list. Something that it sent has not completed, and may be for another order. ${explainFinding(finding.cause).reason}`,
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
    return {
      reason: `waiting at ${name}, which is still running.${detail ? ` ${because(`That is try ${tries}, and the one before failed`, detail)}` : ''}`,
      next: finding.until ? `That run may take until ${at(finding.until)}.` : 'Look at what that run is waiting for.',
    };
  if (kind === 'orchestrating')
    return {
      reason: because(
        `${state} at ${name}. The orchestration ${instanceId} has not ended; its last step was at ${at(finding.time)}`,
        detail,
      ),
    };
  if (kind === 'dead-letter') {
    const { letters } = brokerOf(finding.system);
    const where = letters ? ` in ${letters}` : '';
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
  const { reason, next } = explainKind(finding);
  const { batchSize, otherHandledAt, replayed, discarded, doubt } = finding;
  const sentences = [
    capital(reason),
    doubt && doubt !== 'sampled' && DOUBTS[doubt],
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

/** The same, headed by the id of the event or message. */
export function describeFinding(finding: Finding): string {
  const reason = reasonOf(finding);
  return finding.eventId === undefined
    ? reason
    : `${brokerOf(finding.system).item} ${finding.eventId}: ${reason[0]!.toLowerCase()}${reason.slice(1)}`;
}
