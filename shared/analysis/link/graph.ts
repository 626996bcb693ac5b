// The work that the rows show, as a forest: each task sends messages, and each message is taken by tasks.
import type { Run, Send } from '../read/facts';

/** What ties a task to its message. By `key` and by `time` it may be another message of the same order. */
export type Basis = 'context' | 'id' | 'key' | 'time';

interface Work {
  /** Tasks and messages are numbered together. */
  index: number;
  /** When the work that led to it began: the request, the timer's tick, or the moment that someone sent it again. */
  origin: number;
  /** It follows from a replay: of this task if that is known, and for this subscription alone if one is named. */
  replay?: { of?: Task; subscription?: string };
}

/** All tries of one function at one request, tick or delivery of a message. */
export interface Task extends Work {
  is: 'task';
  /** Oldest first. */
  runs: Run[];
  last: Run;
  /** Which of a message's readers it is. Those who compete for one copy share a name. */
  subscriber: string;
  /** The message that it took, or the task that called it. */
  cause?: Node;
  basis?: Basis;
  /** The messages that it sent and the tasks that it called. */
  effects: Node[];
  /** The batch that it came in, and for that, the tasks of its messages. */
  batch?: Task;
  members?: Task[];
  /** The task that read its message from the dead-letter queue. For that task, `endsOthers` is set. */
  letter?: Task;
  endsOthers?: boolean;
  /** What took it over after it had failed: another delivery, a repeated request, or the event that it had refused. */
  successor?: Node;
  predecessor?: Task;
  /** The message with which someone sent its dead letter again. */
  resend?: Message;
  /** The task that deleted its dead letter for good. */
  discard?: Task;
}

export interface Message extends Work {
  is: 'message';
  send: Send;
  cause?: Task;
  effects: Task[];
  /** The same message, sent again, which stands for this one. */
  successor?: Message;
  /** The broker had seen its id before, and may have dropped it. */
  repeats?: boolean;
}

export type Node = Task | Message;

export interface Graph {
  /** Each in order of time. */
  nodes: readonly Node[];
  tasks: readonly Task[];
  messages: readonly Message[];
}

export const newMessage = (send: Send): Message => ({
  is: 'message',
  index: 0,
  send,
  cause: undefined,
  effects: [],
  origin: send.time,
  replay: undefined,
  successor: undefined,
});

export const startOf = (node: Node): number => (node.is === 'task' ? node.runs[0]!.start : node.send.time);
export const endOf = (node: Node): number => (node.is === 'task' ? node.last : node.send).end;
export const traceOf = (node: Node): string | undefined => (node.is === 'task' ? node.runs[0]! : node.send).row.traceId;
export const messageOf = ({ cause }: Task): Message | undefined => (cause?.is === 'message' ? cause : undefined);
export const sendsOf = ({ effects }: Task): Message[] => effects.filter((node) => node.is === 'message');

/** A function within its app. */
export const stationOf = ({ app = '', function: name }: Pick<Run, 'app' | 'function'>): string => `${app}/${name}`;

export const isSuccess = ({ outcome, letter }: Run): boolean => outcome === 'succeeded' && !letter;

/** A duplicate that fails undoes no success, but a dead letter waits for someone all the same. */
export const succeeded = ({ runs, last, letter }: Task): boolean => !letter && !last.letter && runs.some(isSuccess);

/** A message that a function took has left, whatever the row of its send says. */
export const hasLeft = ({ send, effects }: Message): boolean => !send.failure || effects.length > 0;

/** The last of the tasks that took over from one another. */
export function standing(task: Task): Task {
  while (task.successor?.is === 'task') task = task.successor;
  return task;
}

/** Some nodes and all that follows from them, each before its effects. A trace may be too deep for recursion. */
export function descend(tops: readonly Node[]): Node[] {
  const found = [...tops];
  for (const node of found) for (const effect of node.effects) found.push(effect);
  return found;
}

/** What goes on with the same work, besides a node's effects. */
export const sequelsOf = (node: Node): (Node | undefined)[] =>
  node.is === 'task' ? [node.successor, node.resend, node.letter, node.discard] : [node.successor];
