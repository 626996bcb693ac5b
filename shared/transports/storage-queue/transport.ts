import type { InvocationContext } from '@azure/functions';
import { extractContext, fieldsOf } from '../../core/extract';
import { PROPERTY } from '../../rows/schema';
import type { Inbound, Transport } from '../../core/transport';
import { countTries, type Tries } from '../../core/tries';
import { watchSdkRequests } from '../../telemetry/instrument/sdk-requests';
import { hostConfig, outputOption, settingName, withSettings } from '../common/binding-options';
import { receiveMessages } from '../common/delivery';
import { hideInMetadata, openBody, publishBodies, sizesOf } from '../common/in-body';
import { identify, toLabel } from '../common/message';
import { singleMetadata, toNumber, toTime } from '../common/metadata';
import type { Arrival } from '../common/received';
import { asPoisonedBlob } from '../blob/poison';
import { MAX_MESSAGE_BYTES, maxDequeueCount, POISON_SUFFIX, STORAGE_QUEUE, usesBase64 } from './queue';
import { watchSend } from './sdk';

/** A poison queue has none of its own, so a message that fails there comes again until it expires. */
function triesOf(attempt: number | undefined, poison: boolean): Tries {
  if (poison) return { attempt, maxAttempts: -1, next: 'retry' };
  const maxAttempts = maxDequeueCount(hostConfig());
  return attempt ? countTries(attempt, maxAttempts, 'dead-letter') : { maxAttempts };
}

function receive(invocation: InvocationContext, input: unknown): Inbound {
  const { body, content, carried } = openBody(input);
  if (body !== input) hideInMetadata(invocation);
  const metadata = singleMetadata(invocation, input);
  const queue = withSettings(invocation.options.trigger.queueName).toLowerCase();
  const poison = queue.endsWith(POISON_SUFFIX);
  const attempt = toNumber(metadata('dequeueCount', 0)) || undefined;
  const arrival: Arrival = {
    system: STORAGE_QUEUE,
    event: {
      ...identify(content),
      broker: STORAGE_QUEUE.broker,
      body,
      id: toLabel(metadata('id', 0)),
      destination: queue,
      enqueuedAt: toTime(metadata('insertionTime', 0)),
      attempt,
    },
    remote: extractContext({ get: fieldsOf(carried), body: content ?? body }),
    tries: triesOf(attempt, poison),
    attributes: { [PROPERTY.deadLetterSource]: poison ? queue.slice(0, -POISON_SUFFIX.length) : undefined },
  };
  return { ...receiveMessages([asPoisonedBlob(arrival, content) ?? arrival], false), input: body };
}

const fits = (message: unknown): boolean =>
  Math.max(...sizesOf(message)) <= MAX_MESSAGE_BYTES * (usesBase64(hostConfig()) ? 3 / 4 : 1);

export const storageQueue: Transport = {
  triggers: ['queuetrigger'],
  faasTrigger: 'pubsub',
  install: () => watchSdkRequests('@azure/storage-queue', watchSend),
  declare({ queueName, connection }, { settings, host }) {
    const destination = withSettings(queueName, settings).toLowerCase();
    const maxAttempts = destination.endsWith(POISON_SUFFIX) ? -1 : maxDequeueCount(host);
    return { system: STORAGE_QUEUE.name, destination, connection: settingName(connection), maxAttempts };
  },
  receive,
  outputs: {
    queue: (binding, value, invocation) =>
      publishBodies(STORAGE_QUEUE, outputOption(binding.queueName, invocation).toLowerCase(), value, { fits }),
  },
};
