// Which runs are tries of the same work, whether a broker, a retry policy or the sender tried again.
import { PROPERTY } from '../rows/schema';
import { append, DisjointSets, groupBy, keyOf } from './collections';
import { contradicts, splitByKeys } from './keys';
import type { Node, Run } from './model';
import { EVENT_GRID, isStream } from './platform';
import {
  channelOf,
  eventIdOf,
  invocationOf,
  isBackground,
  isBatch,
  isByHost,
  isPublish,
  numberOf,
  sequenceOf,
  statusOf,
  subscriptionOf,
  typeOf,
} from './rows';

/** The run read a message that the broker had given up on. Its own success is not the message's. */
export const isBrokersLetter = (run: Run): boolean =>
  PROPERTY.deadLetterSource in run.row.properties || (run.function === EVENT_GRID && run.system === 'eventgrid');

export const isRequest = ({ row, system }: Run): boolean =>
  system === undefined && (statusOf(row) !== undefined || /^[A-Z]+ \//.test(row.properties[PROPERTY.started] ?? ''));

/** A hub message's id may be that of the order, which its other messages have too. */
const idMark = ({ row, system }: Pick<Run, 'row' | 'system'>, source: string | undefined): string =>
  keyOf('id', channelOf(row, system), system === 'eventhubs' ? typeOf(row) : undefined, source, eventIdOf(row));

/** Runs that share one of these had the same message. */
function messageMarks({ row, system, took }: Run): string[] {
  const { properties } = row;
  const [id, channel, sequence] = [eventIdOf(row), channelOf(row, system), properties[PROPERTY.sequenceNumber]];
  const marks: string[] = [];
  if (id !== undefined) marks.push(idMark({ row, system }, properties[PROPERTY.source]));
  if (sequence !== undefined) marks.push(keyOf('place', channel, properties[PROPERTY.partition], sequence));
  // Events that were sent in one call, or given a copy of one context, are still several.
  const ownId = id !== undefined && (system === 'eventgrid' || system === 'eventhubs');
  if (took && isPublish(took.row) && (!ownId || eventIdOf(took.row) === id))
    marks.push(keyOf('send', took.tries[0]!.row.spanId));
  // The host links each delivery to the message's producer.
  if (isByHost(row) && row.links?.length === 1) marks.push(keyOf('link', row.links[0]!.spanId));
  if (marks.length === 0 && row.spanId && row.parentId && !isByHost(row))
    marks.push(keyOf('parent', row.traceId, row.parentId));
  return marks;
}

/** Whether a later try of a run's message could be told to be one. */
export const canBeRetraced = (run: Run): boolean =>
  run.system === undefined || isStream(run.system) || messageMarks(run).length > 0;

/** One function may serve several actions on an order, which their paths tell apart. */
const keysMark = ({ row, keys }: Run, url: string | undefined): string =>
  keyOf(
    'keys',
    row.properties[PROPERTY.started] ?? row.name,
    url?.replace(/^\w+:\/\/[^/]*|\?.*/gs, ''),
    ...keys.flat(),
  );

/** Requests that share one of these were the same request, sent again. */
function requestMarks(run: Run): string[] {
  const { row, keys, sends, refusals } = run;
  const name = row.properties[PROPERTY.started] ?? row.name;
  const events = [...sends.map((send) => send.row), ...refusals].flatMap((one) =>
    eventIdOf(one) === undefined ? [] : keyOf('event', one.properties[PROPERTY.source], eventIdOf(one)),
  );
  if (keys.length > 0) return [keysMark(run, row.url), ...events];
  return [keyOf('address', row.traceId, name, row.url), ...events];
}

/** The marker of a batch says nothing of its messages, so each is known only by the send that it took. */
const takenMark = ({ took }: Run): string => keyOf('taken', took?.row.spanId);

function marksOf(run: Run): string[] {
  if (run.inBatch && isBatch(run.row)) return [takenMark(run)];
  if (isBatch(run.row) || run.messages.length > 0) return [];
  if (isRequest(run)) return requestMarks(run);
  if (run.system !== undefined || eventIdOf(run.row) !== undefined) return messageMarks(run);
  // A run that was killed has no row to say which message it had, so the next one of its name in its trace goes on from it.
  return run.row.spanId ? [] : [keyOf('name', run.row.traceId, run.row.properties[PROPERTY.started])];
}

const isFor = (letter: Run, run: Run): boolean =>
  (subscriptionOf(letter.row) ?? subscriptionOf(run.row)) === (subscriptionOf(run.row) ?? subscriptionOf(letter.row)) &&
  !contradicts(run.row, letter.keys);

/** A broker's dead letter ends the tries of each function that had not finished with the message. */
function addLetters(letters: readonly Run[], others: readonly Run[]): void {
  const keyMark = ({ row, system, keys }: Run): string[] =>
    keys.length > 0 ? [keyOf(channelOf(row, system), ...keys.flat())] : [];
  const works = new Map<string, Run[][]>();
  if (letters.length > 0)
    for (const run of others)
      for (const mark of [...messageMarks(run), ...keyMark(run)]) append(works, mark, run.tries);
  for (const letter of letters) {
    const marks = messageMarks(letter);
    const unfinished = (list: string[]): Run[][] =>
      [...new Set(list.flatMap((mark) => works.get(mark) ?? []))].filter(
        (tries) => isFor(letter, tries[0]!) && !tries.some((run) => succeeded(run) && run.start < letter.start),
      );
    const found = unfinished(marks);
    const named = found.filter(([first]) => first!.function.toLowerCase() === subscriptionOf(letter.row));
    const ended = [named, found].find((list) => list.length > 0) ?? unfinished(keyMark(letter));
    for (const tries of ended) tries.splice(tries.findLastIndex((run) => run.start <= letter.start) + 1, 0, letter);
    if (ended[0]) letter.tries = ended[0];
    else for (const mark of marks) append(works, mark, letter.tries);
  }
}

/** The handler put the message aside. It stays there until someone fetches it by its sequence number. */
export const isDeferred = ({ row }: Run): boolean => row.properties[PROPERTY.disposition] === 'defer';

export const isLetter = (run: Run): boolean => isBrokersLetter(run) || PROPERTY.deadLetter in run.row.properties;

/**
 * Another trace had the same event id before the letter was one, or replays another's letter. What becomes of that event
 * leaves the letter where it is.
 */
export function isRival({ row, since = Infinity, replay }: Node, letter: Run): boolean {
  const replayed = replay?.of.filter(isLetter) ?? [];
  const isAnothers = replayed.length > 0 && !replayed.some((other) => other.tries === letter.tries);
  return row.traceId !== letter.row.traceId && (since <= letter.end || isAnothers);
}

/** The row is of an event that someone sent again on purpose, so what was done with it before does not stand for it. */
export const isInReplay = ({ row, since }: Node): boolean => eventIdOf(row) !== undefined && since === undefined;

export const succeeded = (run: Run): boolean => !run.failure && !run.open && !isLetter(run) && !isDeferred(run);

const placeOf = ({ row }: Run): number => Number(sequenceOf(row)) || 0;

/** The messages of a batch may begin in one millisecond. None of them is then a try that follows another's dead letter. */
const inOrder = (a: Run, b: Run): number =>
  a.start - b.start || Number(isLetter(a)) - Number(isLetter(b)) || placeOf(a) - placeOf(b);

/** Gives each run the list of its work's tries, in order. */
export function findTries(unsorted: readonly Run[]): void {
  const all = unsorted.toSorted(inOrder);
  const runs = all.filter((run) => !isBrokersLetter(run));
  const works = new DisjointSets<Run>();
  const seen = new Map<string, Run>();
  for (const run of runs) {
    const { row } = run;
    const own = (...parts: (string | undefined)[]): string => keyOf(row.role, run.function, ...parts);
    const consumer = own(row.properties[PROPERTY.consumerGroup]);
    const marks = marksOf(run).map((mark) => own(mark));
    const attempt = numberOf(row, PROPERTY.attempt);
    // The host keeps an invocation's id through the tries of a retry policy.
    const sharesId = run.inBatch || isBatch(row) || run.messages.length > 0 || isBackground(row);
    const invocation = sharesId ? undefined : invocationOf(row);
    const before = [...marks, own('name', row.traceId, row.name)];
    // A request that was killed left no address.
    if (isRequest(run)) before.push(own(keysMark(run, undefined)));
    if (run.took) before.push(own(takenMark(run)));
    // Version 0.1 wrote no source, and its dead letters are replayed after the upgrade.
    if (PROPERTY.source in row.properties) before.push(own(idMark(run, undefined)));
    // A retry policy counts its tries, which ties them where nothing else does, as for a timer.
    if (attempt && marks.length === 0) {
      before.push(keyOf(consumer, 'after', String(attempt - 1)));
      if (run.failure) marks.push(keyOf(consumer, 'after', String(attempt)));
    }
    if (invocation) for (const list of [before, marks]) list.push(keyOf(run.function, 'invocation', invocation));
    for (const mark of before) if (seen.has(mark)) works.union(run, seen.get(mark)!);
    for (const mark of marks) seen.set(mark, run);
  }
  for (const tries of [...groupBy(runs, (run) => works.find(run)).values()].flatMap(splitByKeys))
    for (const run of tries) run.tries = tries;
  addLetters(all.filter(isBrokersLetter), runs);
}
