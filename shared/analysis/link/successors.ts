// What took over from a task that failed: another delivery of its message, a replay, or the same request again.
import { append, countWhere, groupBy, keyOf, agree } from '../collections';
import type { Envelope } from '../read/facts';
import { contradict, keysText } from '../read/keys';
import { hasLeft, messageOf, sendsOf, startOf, stationOf, succeeded, traceOf, type Message, type Task } from './graph';

/** How many open tasks under one mark are compared with a later one. This keeps the time linear. */
const LOOK = 16;

/** Whatever the apps' clocks say, a task stops after its work began, so none of that work can come after the stop. */
export const stopOf = ({ last, letter, origin }: Task): number =>
  Math.max(last.end, letter?.runs[0]!.start ?? 0, origin + 1);
const envelopeOf = (task: Task): Envelope | undefined => task.last.envelope ?? messageOf(task)?.send.envelope;
const idOf = (task: Task): string | undefined => task.last.envelope?.id ?? messageOf(task)?.send.envelope.id;

/** A stream's id may be that of the order, which its other messages have too. */
const sameEvent = (one?: Envelope, other?: Envelope): boolean =>
  agree(one?.source, other?.source) && (one?.source !== undefined || agree(one?.type, other?.type));

/** Requests that share one of these are the same request. One function may serve several actions, which paths tell apart. */
function requestMarks(task: Task, earlier: boolean): string[] {
  const { more, keys, envelope, row } = task.last;
  const { name, url } = more.request!;
  const path = url?.replace(/^\w+:\/\/[^/]*|\?.*/gs, '');
  const events = [envelope, ...sendsOf(task).map(({ send }) => send.envelope)].filter((one) => one?.id !== undefined);
  const marks = events.map((one) => keyOf('event', one!.source, one!.id));
  // A request that was killed left no address.
  if (keys.length > 0)
    return [...marks, ...(earlier ? [path] : [path, undefined]).map((one) => keyOf('keys', name, one, keysText(keys)))];
  const namesOne = path?.split('/').some((part) => /\d/.test(part) && !/^v\d/.test(part) && !name.includes(part));
  return [...marks, keyOf('address', namesOne ? '' : row.traceId, name, url)];
}

/** The marks under which a task is the same work as another, with the test that the earlier one must pass. */
function marksOf(task: Task, earlier: boolean): [mark: unknown, follows: (before: Task) => boolean][] {
  const { last, origin, replay } = task;
  const began = (before: Task): boolean => before.last.start <= startOf(task);
  if (last.more.request) return requestMarks(task, earlier).map((mark) => [mark, began]);
  const [message, envelope, id] = [messageOf(task), envelopeOf(task), idOf(task)];
  const marks: ReturnType<typeof marksOf> = [];
  // Events that were sent in one call, or given a copy of one context, are still several.
  if (message)
    marks.push([message, (before) => began(before) && (envelope!.broker.renames === true || agree(idOf(before), id))]);
  if (id !== undefined)
    marks.push([
      keyOf('id', envelope!.place, id),
      (before) => origin >= stopOf(before) && sameEvent(envelopeOf(before), envelope),
    ]);
  if (!earlier && last.more.resent?.of) marks.push([keyOf('id', envelope?.place, last.more.resent.of), began]);
  if (earlier) marks.push([task, began], [task.letter, began]);
  else if (replay?.of) marks.push([replay.of, began]);
  // A run that was killed may have no row to say which message it had.
  if (!earlier || (!message && last.outcome === 'open' && id === undefined))
    marks.push([keyOf('trace', traceOf(task)), began]);
  return marks;
}

/** Whether a replay is for a task's subscriber, where it is for one alone. */
const isFor = ({ replay }: Task | Message, before: Task): boolean =>
  replay?.subscription === undefined ||
  ((replay.of === before || replay.of === before.letter) && !succeeded(replay.of!)) ||
  [before, before.letter].some(
    (one) => (one?.last.envelope?.subscription ?? one?.last.function)?.toLowerCase() === replay.subscription,
  );

/** A letter that no row shows a function failing at is taken over by whoever reads its subscription. */
const sameConsumer = (before: Task, task: Task): boolean =>
  before.last.letter === 'read'
    ? envelopeOf(before)?.place === envelopeOf(task)?.place &&
      agree(before.last.envelope?.subscription?.toLowerCase(), task.last.envelope?.subscription?.toLowerCase())
    : stationOf(before.last) === stationOf(task.last);

const takesPart = ({ last }: Task): boolean =>
  last.kind !== 'batch' && last.kind !== 'step' && last.outcome !== 'skipped';

export function linkSuccessors(tasks: readonly Task[], messages: readonly Message[]): void {
  const unfinished = tasks.filter((task) => takesPart(task) && !succeeded(task) && !task.endsOthers);
  if (unfinished.length === 0) return;
  const functions = new Set(unfinished.map(({ last }) => (last.letter === 'read' ? undefined : last.function)));
  const [open, waiting] = [new Map<unknown, Task[]>(), new Set(unfinished)];
  for (const task of tasks) {
    if (!takesPart(task) || !(functions.has(task.last.function) || functions.has(undefined))) continue;
    for (const [mark, follows] of task.last.letter === 'read' ? [] : marksOf(task, false)) {
      const fits = (before: Task): boolean =>
        !before.successor &&
        follows(before) &&
        sameConsumer(before, task) &&
        isFor(task, before) &&
        !contradict(before.last.keys, task.last.keys);
      for (const before of open.get(mark)?.slice(-LOOK).filter(fits) ?? []) {
        before.successor = task;
        task.predecessor ??= before;
      }
    }
    if (waiting.has(task)) for (const [mark] of marksOf(task, true)) if (mark) append(open, mark, task);
  }
  linkResends(unfinished, messages);
}

/** Finds the message that sends a dead letter again, or that holds an event which had been refused. */
function linkResends(unfinished: readonly Task[], messages: readonly Message[]): void {
  const ids = new Set(unfinished.map(idOf));
  const left = messages.filter((one) => hasLeft(one) && !one.send.lost);
  const byId = groupBy(
    left.filter(({ send }) => send.envelope.id !== undefined && ids.has(send.envelope.id)),
    ({ send }) => send.envelope.id,
  );
  const replays = groupBy(
    left.filter(({ replay }) => replay?.of),
    ({ replay }) => replay!.of,
  );
  for (const task of unfinished) {
    const same = byId.get(idOf(task)) ?? [];
    const later = same.slice(countWhere(same, ({ send }) => send.time < stopOf(task))).slice(0, LOOK);
    const fits = (one: Message): boolean =>
      one.origin >= stopOf(task) &&
      isFor(one, task) &&
      !contradict(one.send.keys, task.last.keys) &&
      (task.last.kind !== 'message' || sameEvent(envelopeOf(task), one.send.envelope));
    const resend = (replays.get(task.letter) ?? replays.get(task))?.[0] ?? later.find(fits);
    if (task.last.kind === 'message') task.resend = resend;
    else if (task.last.failure?.kind === 'refused' && agree(task.last.envelope?.source, resend?.send.envelope.source))
      task.successor ??= resend;
  }
}
