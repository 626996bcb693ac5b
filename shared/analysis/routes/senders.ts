import type { Graph, Message } from '../link/graph';
import type { Weigh } from './shares';

/**
 * Gives a test of whether a message's sender should have rows here, or is an outsider. Other messages to its place tell.
 * One that was sent before the first of the rows tells nothing: where all are such, only a declared end asks for proof.
 */
export function senderTest({ tasks, messages }: Graph, weigh: Weigh, hasEnd: boolean): (message: Message) => boolean {
  let balances: Map<string, number> | undefined;
  function count(): Map<string, number> {
    const counts = new Map<string, number>();
    const begin = tasks[0]?.runs[0]!.start ?? 0;
    for (const message of messages) {
      const { send, cause, effects } = message;
      const isOrphan = send.lost && !cause;
      if (isOrphan && send.time < begin) continue;
      for (const place of new Set([send.envelope.place, effects[0]?.last.envelope?.place ?? send.envelope.place]))
        counts.set(place, (counts.get(place) ?? 0) + (isOrphan ? -1 : 1) * weigh(message));
    }
    return counts;
  }
  return ({ send }) => ((balances ??= count()).get(send.envelope.place) ?? (hasEnd ? 0 : -1)) >= 0;
}
