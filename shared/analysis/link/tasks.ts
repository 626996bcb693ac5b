// Which runs are tries at one delivery, whether a broker or a retry policy tried again.
import { Column, groupBy, keyOf, plus, remembered } from '../collections';
import type { Run, Send } from '../read/facts';
import { contradict } from '../read/keys';
import { isSuccess, stationOf, type Task } from './graph';

/** A slow batch leaves one marker, which lists its messages' traces. Each message there that may be in it gets a run. */
export function withOpenBatches(runs: readonly Run[], sends: readonly Send[]): readonly Run[] {
  const batches = runs.filter(({ more }) => more.traces);
  if (batches.length === 0) return runs;
  const [byTrace, consumers] = [groupBy(sends, ({ row }) => row.traceId), groupBy(runs, ({ producer }) => producer)];
  const mayHold = (batch: Run, send: Send): boolean => {
    const { system = send.envelope.system, destination, place } = batch.envelope ?? {};
    const isDone = (run: Run): boolean => run.function === batch.function && isSuccess(run) && run.start < batch.start;
    if (send.failure || send.time > batch.start || system !== send.envelope.system) return false;
    if (consumers.get(send)?.some((run) => run.batch === batch || isDone(run))) return false;
    return !destination || send.envelope.broker.byType === true || place === send.envelope.place;
  };
  const opened = batches.flatMap((batch) =>
    batch.more
      .traces!.flatMap((id) => byTrace.get(id) ?? [])
      .filter((send) => mayHold(batch, send))
      .map((producer): Run => ({ ...batch, kind: 'message', rows: [], envelope: producer.envelope, producer, batch })),
  );
  opened.forEach((run, index) => (run.index = runs.length + index));
  return runs.concat(opened).sort((a, b) => a.start - b.start);
}

/** Runs with the same text are tries at one delivery. A run with none stands alone, or goes by its count. */
function deliveryOf({ kind, envelope, producer, lostParent, invocation, batch }: Run): string | undefined {
  if (kind !== 'message') return kind === 'timer' || kind === 'other' ? invocation : undefined;
  const { id, sequence } = envelope ?? {};
  if (!producer && id === undefined && sequence === undefined) return lostParent ?? (batch ? undefined : invocation);
  const { place, source, partition, subscription, group } = envelope ?? {};
  return keyOf(producer?.row.spanId, place, subscription ?? group, source, id, partition, sequence);
}

/** Whether a run with the same text is a new delivery all the same: sent again, or of another version or order. */
const beginsAnew = (before: Run, run: Run): boolean =>
  before.letter === 'made' ||
  (before.outcome === 'failed' && run.attempt === 1 && (before.attempt ?? 0) > 1) ||
  (isSuccess(before) && run.envelope?.broker.store === true && !run.producer) ||
  contradict(before.keys, run.keys);

/** A marker or a lost row does not name its subscription, so the function's other rows do. */
function subscriberFinder(runs: readonly Run[]): (run: Run) => string {
  const readers = new Map<string, string>();
  const readerOf = ({ envelope }: Run): string | undefined =>
    envelope?.broker.subscriber === 'group' ? envelope.group : envelope?.subscription;
  const [stations, lower] = [
    remembered((app?: string) => remembered((name: string) => stationOf({ app, function: name }))),
    remembered((name: string) => name.toLowerCase()),
  ];
  const station = (run: Run): string => stations(run.app)(run.function);
  for (const run of runs) if (readerOf(run)) readers.set(station(run), readerOf(run)!);
  return (run) => {
    const by = (run.envelope?.system ? run.envelope : run.producer?.envelope)?.broker.subscriber;
    if (by === 'function' && run.letter !== 'read') return station(run);
    const name = readerOf(run) ?? (run.outcome === 'open' || run.outcome === 'lost' ? readers.get(station(run)) : '');
    return (name && lower(name)) || (by === 'group' ? '$default' : '');
  };
}

/** @param runs in order of time */
export function groupTries(runs: readonly Run[], sends: readonly Send[]): [Task[], Column<Run, Task>] {
  const [tasks, taskOf] = [[] as Task[], new Column<Run, Task>(runs.length)];
  const takes = new Uint32Array(sends.length);
  for (const { producer } of runs) if (producer) takes[producer.index]!++;
  const latest = new Map<string, Task>();
  const subscriberOf = subscriberFinder(runs);
  for (const run of runs) {
    // Most messages have one run, which then needs no text.
    const delivery = run.producer && takes[run.producer.index] === 1 ? undefined : deliveryOf(run);
    const key = delivery && keyOf(run.app, run.function, delivery);
    // A retry policy counts its tries, which ties them where nothing else does, as for a timer.
    const counts = run.attempt !== undefined && !run.producer && !run.envelope?.id && !run.envelope?.sequence;
    const count = (attempt: number): string => keyOf(run.app, run.function, 'try', String(attempt));
    let task = (key ? latest.get(key) : undefined) ?? (counts ? latest.get(count(run.attempt! - 1)) : undefined);
    if (task && !beginsAnew(task.last, run)) task.runs = plus(task.runs, (task.last = run));
    else
      tasks.push(
        (task = {
          is: 'task',
          index: 0,
          runs: [run],
          last: run,
          subscriber: subscriberOf(run),
          cause: undefined,
          basis: undefined,
          effects: [],
          origin: Math.min(run.start, run.enqueuedAt ?? Infinity),
          replay: undefined,
          successor: undefined,
          batch: undefined,
        }),
      );
    if (key) latest.set(key, task);
    if (counts) latest.delete(count(run.attempt! - 1));
    if (counts && run.outcome === 'failed') latest.set(count(run.attempt!), task);
    taskOf.set(run, task);
  }
  return [tasks, taskOf];
}
