import { SKEW_MS } from '../brokers';
import { append, countWhere, keyOf } from '../collections';
import { stationOf, type Message, type Task } from './graph';

/** How many messages under one text are compared with a task. This keeps the time linear. */
const LOOK = 16;

type Test = (message: Message) => boolean;

/** Whether a task's own subscriber has taken a message. */
const isTakenBy = ({ effects }: Message, task: Task): boolean =>
  effects.some(
    (other) => other.subscriber === task.subscriber && (task.subscriber !== '' || other.last.letter !== 'read'),
  );

/** Messages under the texts by which a task may look for them, in order of time. */
export class MessageIndex {
  private readonly lists = new Map<string, Message[]>();
  /** How many of a list's first messages a function's subscriber has taken. */
  private readonly taken = new Map<string, number>();

  add(text: string, message: Message): void {
    append(this.lists, text, message);
  }

  count(text: string): number {
    return this.lists.get(text)?.length ?? 0;
  }

  /** The last that was sent before the task began. */
  latest(text: string, { runs }: Task, fits: Test): Message | undefined {
    const list = this.lists.get(text) ?? [];
    const before = (time: number): Message | undefined => {
      const end = countWhere(list, ({ send }) => send.time <= time);
      return list.slice(Math.max(0, end - LOOK), end).findLast(fits);
    };
    return before(runs[0]!.start) ?? before(runs[0]!.start + SKEW_MS);
  }

  /** The first that its subscriber has not taken: messages that look alike are paired with their tasks in order. */
  free(text: string, task: Task, fits: Test): Message | undefined {
    const list = this.lists.get(text);
    if (!list) return undefined;
    const cursor = keyOf(text, stationOf(task.last));
    let index = this.taken.get(cursor) ?? 0;
    while (list[index] && (list[index]!.send.failure || isTakenBy(list[index]!, task))) index++;
    if (index > LOOK) this.taken.set(cursor, index);
    const isFree: Test = (one) =>
      !one.send.failure && !isTakenBy(one, task) && one.send.time <= task.runs[0]!.start + SKEW_MS;
    return list.slice(index, index + LOOK).find((one) => isFree(one) && fits(one));
  }
}
