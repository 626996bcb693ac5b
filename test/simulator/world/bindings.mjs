// Each kind of trigger: how an app declares it, and what the host hands over for it.
import { output, trigger } from '@azure/functions';
import { eventGridInput } from '../../../dist/shared/testing/transports/event-grid/host-input.js';
import { eventHubInput } from '../../../dist/shared/testing/transports/event-hubs/host-input.js';
import { httpInput } from '../../../dist/shared/testing/transports/http/host-input.js';
import { serviceBusInput } from '../../../dist/shared/testing/transports/service-bus/host-input.js';
import { queueInput } from '../../../dist/shared/testing/transports/storage-queue/host-input.js';
import { timerInput } from '../../../dist/shared/testing/transports/timer/host-input.js';
import { HOUR } from '../limits.mjs';

const bytes = (body) => Buffer.from(JSON.stringify(body));
const batching = ({ batch }) => ({ connection: 'Broker', cardinality: batch ? 'many' : 'one' });

const request = {
  trigger: ({ name }) => trigger.http({ methods: ['POST'], route: name }),
  input: ({ app, name }, [{ message }]) =>
    httpInput(
      'POST',
      `https://${app}.example/api/${name}`,
      { 'content-type': 'application/json' },
      {},
      bytes(message.body),
    ),
};

const busInput = (_fn, deliveries, metadata) =>
  serviceBusInput(
    metadata,
    deliveries.map(({ message, tries }) => ({
      body: bytes(message.body),
      messageId: message.id,
      applicationProperties: message.properties,
      deliveryCount: tries,
      sequenceNumber: message.sequenceNumber,
      enqueuedAt: message.dueAt,
      lockToken: `${message.id}-${tries}`,
    })),
  );

export const BINDINGS = {
  http: request,
  webhook: request,
  timer: { trigger: () => trigger.timer({ schedule: '0 * * * * *' }), input: () => timerInput(null) },
  busQueue: {
    trigger: (fn) => trigger.serviceBusQueue({ ...batching(fn), queueName: fn.channel.name }),
    output: (queueName) => output.serviceBusQueue({ connection: 'Broker', queueName }),
    input: busInput,
  },
  busTopic: {
    trigger: (fn) =>
      trigger.serviceBusTopic({ ...batching(fn), topicName: fn.channel.name, subscriptionName: fn.name }),
    output: (topicName) => output.serviceBusTopic({ connection: 'Broker', topicName }),
    input: busInput,
  },
  queue: {
    trigger: ({ channel }) => trigger.storageQueue({ connection: 'Storage', queueName: channel.name }),
    output: (queueName) => output.storageQueue({ connection: 'Storage', queueName }),
    input: (_fn, [{ message, tries }], metadata) =>
      queueInput(metadata, {
        body: bytes(message.body),
        id: message.id,
        dequeueCount: tries,
        insertedAt: message.dueAt,
        visibleAt: message.dueAt,
        expiresAt: message.dueAt + 168 * HOUR,
        popReceipt: `${message.id}-${tries}`,
      }),
  },
  grid: {
    trigger: () => trigger.eventGrid({}),
    output: (topic) => output.eventGrid({ connection: topic }),
    input: (_fn, [{ message }], metadata) => eventGridInput(metadata, [JSON.stringify(message.body)]),
  },
  hub: {
    trigger: (fn) => trigger.eventHub({ ...batching(fn), eventHubName: fn.channel.name, consumerGroup: fn.name }),
    output: (eventHubName) => output.eventHub({ connection: 'Broker', eventHubName }),
    input: (fn, deliveries, metadata) =>
      eventHubInput(
        metadata,
        deliveries.map(({ message }) => ({ ...message, body: bytes(message.body), enqueuedAt: message.dueAt })),
        { hub: fn.channel.name, partition: '0', group: fn.name },
      ),
  },
};
