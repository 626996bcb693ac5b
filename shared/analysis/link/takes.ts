// Which task took which message: by trace context where there is one, and otherwise by what ids and keys allow.
import { keyOf, plus, agree } from '../collections';
import type { Envelope, Run, Send } from '../read/facts';
import { contradict, keysText, keyTexts, type Keys } from '../read/keys';
import { stationOf, type Basis, type Message, type Task } from './graph';
import { MessageIndex } from './message-index';

/** An SDK's call to a topic does not say what type of event it sent. */
const routeOf = ({ envelope, call }: Send): string =>
  call && envelope.broker.byType ? envelope.system! : envelope.place;
const routesTo = ({ place, system = '' }: Envelope): string[] => [place, system];

const sendKeys = ({ keys, sender }: Send): Keys => (keys.length > 0 ? keys : (sender?.keys ?? keys));

/** A body that a handler passes on still holds its first sender's context, which then names a send to another place. */
const namesOtherPlace = ({ producer, envelope }: Run): boolean =>
  producer?.envelope.type !== undefined &&
  envelope?.system !== undefined &&
  !routesTo(envelope).includes(routeOf(producer));

/** A run without a row of its own, or whose context was copied by hand, is known to be in its message's trace. */
const needsTrace = (run: Run): boolean =>
  !run.row.spanId || run.outcome === 'lost' || !!run.caller || namesOtherPlace(run);

function indexFor(tasks: readonly Task[], messages: readonly Message[]): MessageIndex {
  const index = new MessageIndex();
  const runs = tasks.map(({ runs: [run] }) => run!);
  const systems = new Set(runs.map(({ envelope }) => envelope?.system));
  const routes = new Set(runs.flatMap(({ envelope }) => (envelope ? routesTo(envelope) : [])));
  const traces = new Set(runs.filter(needsTrace).map(({ row }) => row.traceId));
  for (const message of messages) {
    const { send } = message;
    const { envelope, row, sender } = send;
    const [route, keys] = [routeOf(send), sendKeys(send)];
    if (envelope.id !== undefined && !send.failure && (systems.has(envelope.system) || systems.has(undefined)))
      index.add(keyOf('id', envelope.id), message);
    if (traces.has(row.traceId))
      for (const where of new Set([route, envelope.type, '']))
        for (const which of new Set([keysText(keys), '']))
          index.add(keyOf('trace', row.traceId, where, which), message);
    if (!routes.has(route)) continue;
    if (envelope.broker.store || send.bare) index.add(keyOf('writer', sender?.invocation, route), message);
    if (keys.length > 0) index.add(keyOf('keys', route, keysText(keys)), message);
    for (const text of keyTexts(keys)) index.add(keyOf('key', route, text), message);
  }
  return index;
}

/** The ways to find a task's message, the surest first. */
const WAYS: [Basis, (index: MessageIndex, task: Task, run: Run, usual?: Envelope) => Message | undefined][] = [
  [
    'id',
    (index, task, { envelope, keys }) =>
      envelope?.id === undefined
        ? undefined
        : index.latest(keyOf('id', envelope.id), task, ({ send }) => {
            const { system, place, type, source } = send.envelope;
            const sameWay = agree(system, envelope.system) && (place === envelope.place || type === envelope.type);
            const isOwn = task.runs.includes(send.sender!);
            return sameWay && !isOwn && agree(source, envelope.source) && !contradict(keys, send.keys);
          }),
  ],
  [
    'id',
    (index, task, { more: { writer }, envelope, keys }) => {
      const fits = ({ send }: Message): boolean => !contradict(keys, send.keys);
      const text = writer && keyOf('writer', writer, envelope?.place);
      return text ? (index.free(text, task, fits) ?? index.latest(text, task, fits)) : undefined;
    },
  ],
  [
    'time',
    (index, task, run, usual) => {
      if (!needsTrace(run)) return undefined;
      const { envelope = usual, keys, producer, row } = run;
      const places = envelope?.system ? routesTo(envelope) : [envelope?.type ?? ''];
      const texts = [keysText(keys), ''].flatMap((which) =>
        places.map((where) => keyOf('trace', row.traceId, where, which)),
      );
      const fits = ({ send }: Message): boolean =>
        send.sender !== run && (!producer || send.sender !== producer.sender) && !contradict(keys, send.keys);
      const find = (way: 'free' | 'latest'): Message | undefined =>
        texts.reduce<Message | undefined>((found, text) => found ?? index[way](text, task, fits), undefined);
      return find('free') ?? (envelope ? find('latest') : undefined);
    },
  ],
  [
    'key',
    (index, task, { envelope, keys, producer, lostParent, letter, row }) => {
      if (!envelope || producer || keys.length === 0) return undefined;
      // An id that the sender knew would have matched, unless the message has a new one. So would a context.
      const fits = ({ send }: Message): boolean =>
        !task.runs.includes(send.sender!) &&
        !contradict(keys, sendKeys(send)) &&
        (agree(send.envelope.id, envelope.id) || letter === 'read') &&
        (!lostParent || send.bare || send.row.traceId !== row.traceId);
      // A message with the run's very keys goes first, and then the rarest key: an order number before a customer's.
      const routes = routesTo(envelope);
      const some = routes.flatMap((route) => keyTexts(keys).map((text) => keyOf('key', route, text)));
      const rarest = some.filter((text) => index.count(text) > 0).sort((a, b) => index.count(a) - index.count(b));
      const texts = [...routes.map((route) => keyOf('keys', route, keysText(keys))), ...rarest.slice(0, 1)];
      const way = letter === 'read' ? 'latest' : 'free';
      return texts.reduce<Message | undefined>((found, text) => found ?? index[way](text, task, fits), undefined);
    },
  ],
];

export function take(task: Task, message: Message, basis: Basis): void {
  task.cause = message;
  task.basis = basis;
  message.effects = plus(message.effects, task);
  const { subscriber } = message.send.envelope.broker;
  if (!task.last.envelope?.system && subscriber === 'function') task.subscriber = stationOf(task.last);
}

/** @param messages in the order of their sends */
export function linkTakes(tasks: readonly Task[], messages: readonly Message[]): void {
  const loose: Task[] = [];
  /** What each function's rows show that it is triggered by, for a run whose own row is lost. */
  const triggers = new Map<string, Run>();
  for (const task of tasks) {
    const run = task.runs[0]!;
    if (run.producer && !namesOtherPlace(run)) take(task, messages[run.producer.index]!, 'context');
    else if (run.kind === 'message' || run.outcome === 'lost') loose.push(task);
  }
  if (loose.length === 0) return;
  if (loose.some(({ last }) => last.outcome === 'lost'))
    for (const { last } of tasks)
      if (last.outcome !== 'lost' && last.kind !== 'batch') triggers.set(stationOf(last), last);
  const index = indexFor(loose, messages);
  // A run that has a row knows more of its message than one that has none, so it chooses first.
  for (const task of [
    ...loose.filter(({ last }) => last.outcome !== 'lost'),
    ...loose.filter(({ last }) => last.outcome === 'lost'),
  ]) {
    const run = task.runs[0]!;
    const usual = run.outcome === 'lost' ? triggers.get(stationOf(run)) : undefined;
    if (usual && usual.kind !== 'message') continue;
    for (const [basis, find] of WAYS) {
      const message = task.cause ? undefined : find(index, task, run, usual?.envelope);
      if (message) take(task, message, basis);
    }
    // With no copy to be found, the broker itself has passed the message on.
    if (!task.cause && run.producer) take(task, messages[run.producer.index]!, 'context');
  }
}
