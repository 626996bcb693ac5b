// A batch is one invocation and many pieces of work.
import { PROPERTY } from '../rows/schema';
import { append, groupBy, keyOf } from './collections';
import type { Forest } from './forest';
import { take } from './joins';
import type { Node, Run, Send } from './model';
import { hasKeys } from './keys';
import { channelOf, destinationOf, eventIdOf } from './rows';
import { newMessageRun, settle } from './runs';

/** Whether a message of one of the batch's traces may have been in the batch. */
function mayHold(batch: Run, send: Send): boolean {
  const { row, system, takers } = send;
  if (row.success === false || row.time > batch.start || system !== (batch.system ?? system)) return false;
  if (
    takers.some(
      (run) =>
        run.batch === batch ||
        (run.function === batch.function && !run.failure && !run.open && run.start < batch.start),
    )
  )
    return false;
  return system === 'eventgrid' || !destinationOf(batch.row) || channelOf(batch.row, system) === channelOf(row, system);
}

/** A slow batch leaves one marker, which lists its messages' traces. Each message there that has no run gets one. */
export function openBatches(forest: Forest, runs: readonly Run[], sends: readonly Send[]): Run[] {
  const batches = runs.filter(({ row }) => PROPERTY.traces in row.properties && !row.spanId);
  const byTrace = groupBy(batches.length > 0 ? sends : [], ({ row }) => row.traceId);
  return batches.flatMap((batch) =>
    batch.row.properties[PROPERTY.traces]!.split(',')
      .flatMap((id) => byTrace.get(id) ?? [])
      .filter((send) => mayHold(batch, send))
      .map((send) => {
        const run = newMessageRun(forest.add(batch.node.row), [], batch.hostRows, batch);
        settle(run);
        take(forest, run, send, true);
        batch.messages.push(run);
        return run;
      }),
  );
}

/** Finds the message of a batch for which something was sent: the only one, or the one with its id, keys or trace. */
function senderFinder({ row: batch, messages }: Run): (send: Send) => Run | undefined {
  const lists = new Map<string, Run[]>();
  for (const run of messages) {
    if (eventIdOf(run.row) !== undefined) append(lists, keyOf('id', eventIdOf(run.row)), run);
    if (run.row.traceId !== batch.traceId) append(lists, keyOf('trace', run.row.traceId), run);
    for (const pair of run.keys) append(lists, keyOf('key', ...pair), run);
  }
  const alone = batch.properties[PROPERTY.batchSize] === '1' ? messages[0] : undefined;
  return ({ row, keys, takers }) => {
    const known = keys.length > 0 ? keys : (takers[0]?.keys ?? []);
    const [rarest] = known
      .map((pair) => lists.get(keyOf('key', ...pair)) ?? [])
      .filter((list) => list.length > 0)
      .sort((a, b) => a.length - b.length);
    return (
      alone ??
      lists.get(keyOf('id', eventIdOf(row)))?.[0] ??
      rarest?.find((run) => hasKeys(run.row, known)) ??
      lists.get(keyOf('trace', row.traceId))?.[0]
    );
  };
}

/** What a batch's handler sends is under the batch's row. This moves it to the message that it was sent for. */
export function shareOutSends(forest: Forest, batch: Run): void {
  const senderOf = senderFinder(batch);
  const moves = new Map<Node, Node>();
  batch.sends = batch.sends.filter((send) => {
    const sender = senderOf(send);
    if (sender && forest.mayMove(send.node, sender.node)) {
      sender.sends.push(send);
      moves.set(send.node, sender.node);
    }
    return !moves.has(send.node);
  });
  forest.move(moves);
}
