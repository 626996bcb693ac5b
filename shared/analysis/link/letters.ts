// Dead letters that a function read, or a peek saw, after the broker had given up on them.
import { agree, append, keyOf } from '../collections';
import { contradict, keysText } from '../read/keys';
import { messageOf, startOf, succeeded, type Task } from './graph';

const LOOK = 32;

function marksOf({ last: { envelope, keys } }: Task): string[] {
  const { place, id, source } = envelope ?? {};
  return [
    id === undefined ? '' : keyOf('id', place, source, id),
    keys.length > 0 ? keyOf('keys', place, keysText(keys)) : '',
  ];
}

/** A letter ends the tasks that had its message: those of its subscription, or else all that had not finished. */
export function linkLetters(tasks: readonly Task[]): void {
  const letters = tasks.filter(({ last }) => last.letter === 'read');
  if (letters.length === 0) return;
  const places = new Set(letters.map(({ last }) => last.envelope?.place));
  const marked = new Map<string, Task[]>();
  for (const task of tasks)
    if (task.last.letter !== 'read' && places.has(task.last.envelope?.place))
      for (const mark of marksOf(task)) if (mark) append(marked, mark, task);

  for (const letter of letters) {
    const { keys, start, envelope, row } = letter.runs[0]!;
    // A peek knows when a message was sent and not when it was given up, but it knows the message's number.
    const isItself = ({ last }: Task): boolean =>
      !row.spanId &&
      envelope?.sequence !== undefined &&
      last.envelope?.id === envelope.id &&
      agree(last.envelope?.sequence, envelope.sequence);
    const subscription = envelope?.subscription?.toLowerCase();
    const had = (task: Task): boolean =>
      task.last.letter !== 'read' &&
      (startOf(task) <= start || isItself(task)) &&
      !contradict(task.last.keys, keys) &&
      agree(task.last.envelope?.subscription?.toLowerCase(), subscription);
    const [byId, byKeys] = marksOf(letter).map((mark) => marked.get(mark)?.slice(-LOOK).filter(had) ?? []) as [
      Task[],
      Task[],
    ];
    const same = [...new Set([...(messageOf(letter)?.effects.slice(-LOOK).filter(had) ?? []), ...byId])].sort(
      (a, b) => startOf(a) - startOf(b),
    );
    const open = (some: Task[]): Task[] =>
      some.filter((task) => !task.runs.some((run) => run.outcome === 'succeeded' && !run.letter));
    const named = open(same).filter(({ last }) => last.function.toLowerCase() === subscription);
    // Where a success needs a lock, a message that was handled well every time may be a dead letter too.
    const lapsed = envelope?.broker.locks ? same.filter((task) => succeeded(task) && task.runs.length > 1) : [];
    const ended =
      [
        named,
        open(same),
        lapsed,
        open(byKeys)
          .filter((task) => !task.letter)
          .slice(0, 1),
      ].find((some) => some.length > 0) ?? [];
    for (const task of new Map(ended.map((one) => [one.subscriber, one])).values()) task.letter = letter;
    letter.endsOthers = ended.length > 0;
  }
}
