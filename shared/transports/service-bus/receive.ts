import type { InvocationContext } from '@azure/functions';
import { isRecord } from '../../core/extract';
import type { Inbound } from '../../core/transport';
import { hostConfig } from '../common/binding-options';
import { receiveMessages } from '../common/delivery';
import { hideInMetadata, openBody, type Opened } from '../common/in-body';
import { batchMetadata, singleMetadata, type Metadata } from '../common/metadata';
import { serviceBusArrivals } from './arrivals';
import { autoCompletes } from './entity';
import { Settlements } from './settlement';

interface Read {
  opened: Opened[];
  metadata: Metadata;
  batch: boolean;
  /** For the handler. */
  input: unknown;
}

/** The input with `sdkBinding: true`. Its messages are the SDK's `ServiceBusReceivedMessage`. */
interface SdkInput {
  messages: Record<string, unknown>[];
  actions: object;
}

const isSdkInput = (input: unknown): input is SdkInput =>
  isRecord(input) && Array.isArray(input.messages) && isRecord(input.actions);

function readSdkInput(given: SdkInput, many: boolean, settlements: Settlements): Read {
  const opened = given.messages.map(({ body }) => openBody(body));
  const messages = given.messages.map((message, i) =>
    opened[i]!.body === message.body ? message : { ...message, body: opened[i]!.body },
  );
  const lockTokens = messages.map(({ lockToken }) => lockToken);
  return {
    opened,
    metadata: (name, index) => messages[index]![name],
    batch: many || messages.length !== 1,
    input: { ...given, messages, actions: settlements.watch(given.actions, lockTokens) },
  };
}

function readBodies(invocation: InvocationContext, input: unknown, many: boolean): Read {
  if (many && Array.isArray(input)) {
    const opened = input.map(openBody);
    const metadata = batchMetadata(invocation, input.length);
    return { opened, metadata, batch: true, input: opened.map(({ body }) => body) };
  }
  const opened = openBody(input);
  if (opened.body !== input) hideInMetadata(invocation);
  // The host looks for keys only in a body that it hands over as text, and the worker has parsed any such body.
  return { opened: [opened], metadata: singleMetadata(invocation, input), batch: false, input: opened.body };
}

export function receive(invocation: InvocationContext, given: unknown): Inbound {
  const { trigger } = invocation.options;
  const { cardinality, sdkBinding } = trigger;
  const many = String(cardinality).toLowerCase() === 'many';
  const settlements = new Settlements(!autoCompletes(trigger, hostConfig()));
  const { opened, metadata, batch, input } =
    sdkBinding && isSdkInput(given) ? readSdkInput(given, many, settlements) : readBodies(invocation, given, many);

  const inbound = receiveMessages(serviceBusArrivals(invocation, opened, metadata), batch);
  return {
    ...inbound,
    input,
    begin(operation) {
      inbound.begin?.(operation);
      settlements.begin(operation);
    },
    settle(operation, failure) {
      settlements.finish(operation, failure !== undefined);
      inbound.settle?.(operation, failure);
    },
  };
}
