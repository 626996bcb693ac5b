// Traces the senders of the app's own @azure/service-bus. Its tracing hooks never show a message, and `scheduleMessages`
// calls none of them, so ids, baggage and due times can be had only round the senders' public methods.
import { isDisabled } from '../../telemetry/config/settings';
import { isRecord } from '../../core/extract';
import { guard } from '../../core/report';
import { PROPERTY } from '../../rows/schema';
import { activeScope, SUPPRESSED, untraced } from '../../core/scope';
import { anchorOf, type Span } from '../../core/span';
import { patch } from '../../telemetry/instrument/patch';
import { contentOf } from '../common/in-body';
import { identify, toLabel } from '../common/message';
import { beginSend, preparePublish, withContext } from '../common/publish';
import { SERVICE_BUS } from './entity';
import { removeMarks } from './resend-marks';

interface Batch {
  tryAddMessage: (message: unknown, ...rest: unknown[]) => boolean;
}

interface Sender {
  entityPath: string;
  sendMessages: (this: Sender, messages: unknown, ...rest: unknown[]) => Promise<unknown>;
  scheduleMessages: (this: Sender, messages: unknown, dueAt: unknown, ...rest: unknown[]) => Promise<unknown>;
  createMessageBatch: (this: Sender, ...args: unknown[]) => Promise<Batch>;
}

/** The class `ServiceBusClient` of `@azure/service-bus`. */
export type ServiceBusClientClass = new (connectionString: string) => {
  createSender(queueOrTopic: string): object;
  close(): Promise<void>;
};

const TRACED = Symbol.for('tracehop.serviceBusSender');

/** The rows of each batch's messages. They begin where a message is added, which may be in a trace of its own. */
const batches = new WeakMap<object, Span[]>();

/** Begins a message's row, and gives a copy that carries it. What is no message is left for the SDK to refuse. */
function publish(target: string, message: unknown, dueAt?: unknown): { message: unknown; span?: Span } {
  if (!anchorOf() || activeScope().getValue(SUPPRESSED) || !isRecord(message)) return { message };
  const given = message.applicationProperties ?? {};
  if (!isRecord(given) || !('body' in message)) return { message };

  const traced = guard('tracing a Service Bus message', () => {
    // An `AmqpAnnotatedMessage` has its id one level down. A message sent without one has none on its `Publish` row.
    const id = message.messageId ?? (isRecord(message.properties) ? message.properties.messageId : undefined);
    const content = contentOf(message.body);
    const identity = { ...identify(content), id: toLabel(typeof id === 'number' ? String(id) : id) };
    const due = dueAt ?? message.scheduledEnqueueTimeUtc;
    const span = preparePublish(SERVICE_BUS, target, identity, given, message.body ?? null)
      .setAttribute(PROPERTY.session, toLabel(message.sessionId))
      .setAttribute(PROPERTY.dueAt, (due instanceof Date && due.toJSON()) || undefined);
    const applicationProperties = withContext(given, span, 'properties');
    removeMarks(applicationProperties);
    if (given.baggage !== undefined) applicationProperties.baggage ??= given.baggage;
    return { span, message: { ...message, applicationProperties } };
  });
  return traced ?? { message };
}

/** Ends the rows as the call does. They stand for it, so the SDK's own spans leave none. */
async function transmit(spans: readonly Span[], send: () => Promise<unknown>, batch = false): Promise<unknown> {
  if (spans.length === 0) return send();
  const end = beginSend(spans, batch);
  let failure: unknown;
  try {
    return await untraced(send);
  } catch (error) {
    throw (failure = error);
  } finally {
    guard('tracing a Service Bus message', () => end(failure));
  }
}

function publishAll(
  { entityPath }: Sender,
  messages: unknown,
  dueAt: unknown,
  send: (messages: unknown) => Promise<unknown>,
): Promise<unknown> {
  const all = [messages].flat().map((message) => publish(entityPath, message, dueAt));
  const copies = all.map(({ message }) => message);
  return transmit(
    all.flatMap(({ span }) => span ?? []),
    () => send(Array.isArray(messages) ? copies : copies[0]),
  );
}

function watchBatch(batch: Batch, target: string): Batch {
  const spans: Span[] = [];
  const { tryAddMessage } = batch;
  batches.set(batch, spans);
  batch.tryAddMessage = (given, ...rest) => {
    const { message, span } = publish(target, given);
    const added = tryAddMessage.call(batch, message, ...rest);
    if (added && span) spans.push(span);
    return added;
  };
  return batch;
}

function patchSenders(prototype: Sender): void {
  patch({ name: '@azure/service-bus' }, 'Service Bus sends carry no baggage, and their rows no id', prototype, {
    sendMessages: (sendMessages) =>
      function (messages, ...rest) {
        const send = (given: unknown): Promise<unknown> => sendMessages.call(this, given, ...rest);
        const spans = batches.get(messages as object);
        return spans ? transmit(spans, () => send(messages), true) : publishAll(this, messages, undefined, send);
      },
    scheduleMessages: (schedule) =>
      function (messages, dueAt, ...rest) {
        return publishAll(this, messages, dueAt, (given) => schedule.call(this, given, dueAt, ...rest));
      },
    createMessageBatch: (create) =>
      async function (...args) {
        return watchBatch(await create.apply(this, args), this.entityPath);
      },
  });
}

/**
 * Traces every sender of this copy of `@azure/service-bus`. `setup()` finds the copy in `node_modules` by itself: call
 * this only in an app that bundles the SDK, or that first loads it inside a handler.
 * @example traceServiceBus(ServiceBusClient);
 */
export function traceServiceBus(Client: ServiceBusClientClass): void {
  if (isDisabled(process.env)) return;
  void guard('tracing @azure/service-bus', () => {
    // The senders' class is not exported. A client opens no connection until it sends.
    const client = new Client('Endpoint=sb://localhost;SharedAccessKeyName=none;SharedAccessKey=none');
    const prototype = Object.getPrototypeOf(client.createSender('none')) as Sender & { [TRACED]?: true };
    if (!prototype[TRACED]) patchSenders(prototype);
    prototype[TRACED] = true;
    return client.close();
  });
}
