// The shapes in which a trigger hands over its messages: one body, a list of bodies, or the SDK's own messages.
import type { InvocationContext } from '@azure/functions';
import { isRecord } from '../../core/extract';
import { hideInMetadata, openBody, type Opened } from '../common/in-body';
import { batchMetadata, singleMetadata, type Metadata } from '../common/metadata';
import { removeMarks } from './resend-marks';
import type { Settlements } from './settlement';

type SdkMessage = Record<string, unknown>;

/** The input with `sdkBinding: true`. Version 0.2 of the extension's package gives a single message bare. */
interface SdkInput {
  messages: SdkMessage | SdkMessage[];
  actions: { complete(message: SdkMessage): Promise<void> };
}

export interface Read {
  opened: Opened[];
  metadata: Metadata;
  batch: boolean;
  /** The input for a handler that is to get the messages at these indexes. */
  inputOf(indexes: readonly number[], settlements: Settlements): unknown;
  /** Only an SDK binding can settle a message. */
  complete?(index: number): Promise<void>;
}

const isSdkInput = (input: unknown): input is SdkInput =>
  isRecord(input) && (Array.isArray(input.messages) || isRecord(input.messages)) && isRecord(input.actions);

function readSdkInput(invocation: InvocationContext, given: SdkInput, many: boolean): Read {
  const all = [given.messages].flat();
  const opened = all.map(({ body }) => openBody(body));
  const told = many ? batchMetadata(invocation, all.length) : singleMetadata(invocation, undefined);
  return {
    opened,
    // Version 0.2 of the extension's package skips a message's header, so its count of deliveries is always 0.
    metadata: (name, index) => (name === 'deliveryCount' ? told(name, index) : all[index]![name]),
    batch: many || all.length !== 1,
    complete: (index) => given.actions.complete(all[index]!),
    inputOf(indexes, settlements) {
      const messages = indexes.map((i) =>
        opened[i]!.body === all[i]!.body ? all[i]! : { ...all[i], body: opened[i]!.body },
      );
      const lockTokens = messages.map(({ lockToken }) => lockToken);
      const actions = settlements.watch(given.actions, lockTokens);
      return { ...given, messages: Array.isArray(given.messages) ? messages : messages[0], actions };
    },
  };
}

export function readInput(invocation: InvocationContext, input: unknown): Read {
  const { cardinality, sdkBinding } = invocation.options.trigger;
  const many = String(cardinality).toLowerCase() === 'many';
  if (sdkBinding && isSdkInput(input)) return readSdkInput(invocation, input, many);
  if (many && Array.isArray(input)) {
    const opened = input.map(openBody);
    const metadata = batchMetadata(invocation, input.length);
    return { opened, metadata, batch: true, inputOf: (indexes) => indexes.map((i) => opened[i]!.body) };
  }
  const opened = openBody(input);
  if (opened.body !== input) hideInMetadata(invocation);
  // The host looks for keys only in a body that it hands over as text, and the worker has parsed any such body.
  return { opened: [opened], metadata: singleMetadata(invocation, input), batch: false, inputOf: () => opened.body };
}

/** The extension gives a message's properties under two names. */
export function hideMarks({ triggerMetadata: given = {} }: InvocationContext): void {
  const { applicationProperties, userProperties, applicationPropertiesArray, userPropertiesArray } = given;
  for (const properties of [
    applicationProperties,
    userProperties,
    applicationPropertiesArray,
    userPropertiesArray,
  ].flat())
    if (isRecord(properties)) removeMarks(properties);
}

/** Leaves in a batch's parallel arrays the entries at these indexes. One that never lined up with the bodies stays as it is. */
export function keepInMetadata(
  { triggerMetadata = {} }: InvocationContext,
  indexes: readonly number[],
  size: number,
): void {
  for (const [name, list] of Object.entries(triggerMetadata))
    if (name.endsWith('Array') && Array.isArray(list) && list.length === size)
      triggerMetadata[name] = indexes.map((index): unknown => list[index]);
}
