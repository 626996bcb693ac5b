// Which task sent each message, where its row is under a batch or is lost.
import { SKEW_MS } from '../brokers';
import { append, groupBy, keyOf } from '../collections';
import type { Run, Send } from '../read/facts';
import { contradict, keyTexts } from '../read/keys';
import { messageOf, newMessage, type Message, type Task } from './graph';
import { take } from './takes';

/** Finds the message of a batch for which something was sent: the only one, or the one with its id, keys or trace. */
export function memberFinder(batch: Run, members: readonly Run[]): (message: Message) => Run | undefined {
  const lists = new Map<string, Run[]>();
  for (const run of members) {
    const traceId = run.producer?.row.traceId ?? run.row.traceId;
    if (run.envelope?.id !== undefined) append(lists, keyOf('id', run.envelope.id), run);
    if (traceId !== batch.row.traceId) append(lists, keyOf('trace', traceId), run);
    for (const text of keyTexts(run.keys)) append(lists, text, run);
  }
  // Two messages of one order in a batch each get one of its sends.
  const turns = new Map<string, number>();
  return ({ send, effects }) => {
    if (batch.more.batchSize === 1) return members[0];
    const keys = send.keys.length > 0 ? send.keys : (effects[0]?.last.keys ?? []);
    const [rarest] = keyTexts(keys)
      .filter((text) => lists.has(text))
      .sort((a, b) => lists.get(a)!.length - lists.get(b)!.length);
    const alike = lists.get(rarest!)?.filter((run) => !contradict(run.keys, keys)) ?? [];
    const turn = keyOf(rarest, send.envelope.place);
    if (alike.length > 1) turns.set(turn, (turns.get(turn) ?? -1) + 1);
    const named = lists.get(keyOf('id', send.envelope.id))?.find((run) => !contradict(run.keys, keys));
    return named ?? alike[(turns.get(turn) ?? 0) % alike.length] ?? lists.get(keyOf('trace', send.row.traceId))?.[0];
  };
}

/**
 * A task whose parent has no row took a message all the same. It is given to a run of its trace or batch that counts
 * more sends than have rows, if there is one. Gives those messages.
 */
export function restoreLostSends(tasks: readonly Task[]): Message[] {
  const orphans = tasks.filter(
    (task) => !task.cause && task.runs[0]!.lostParent && task.last.kind === 'message' && task.last.envelope,
  );
  if (orphans.length === 0) return [];
  const short = tasks.flatMap(({ runs }) => runs.filter(({ lostSends }) => lostSends > 0));
  const [byTrace, left] = [groupBy(short, ({ row }) => row.traceId), new Map(short.map((run) => [run, run.lostSends]))];
  return [
    ...groupBy(orphans, ({ runs }) =>
      keyOf(runs[0]!.lostParent, runs[0]!.envelope!.place, runs[0]!.envelope!.id),
    ).values(),
  ].map((consumers) => {
    const { row, envelope, keys, start, enqueuedAt: time = start, function: name } = consumers[0]!.runs[0]!;
    const may = (run: Run): boolean =>
      left.get(run)! > 0 && run.function !== name && run.start <= start + SKEW_MS && !contradict(run.keys, keys);
    const candidates = byTrace.get(row.traceId)?.filter(may) ?? [];
    // With several to choose from, a guess might cover the loss of a message that nothing else shows.
    const sender = candidates.length === 1 ? candidates[0] : undefined;
    if (sender) left.set(sender, left.get(sender)! - 1);
    const send: Send = {
      index: -1,
      row,
      sender,
      envelope: envelope!,
      keys,
      time,
      end: time,
      bare: false,
      call: false,
      lost: true,
      sampled: false,
    };
    const message = newMessage(send);
    for (const task of consumers) if (!messageOf(task)) take(task, message, 'context');
    return message;
  });
}
