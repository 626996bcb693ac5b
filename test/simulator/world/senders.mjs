// Sends through the library's publishers and its patch of the Service Bus SDK, to a stand-in for the network.
import { traceServiceBus } from 'tracehop';
import { eventGridPublisher, eventHubPublisher } from 'tracehop/events';
import { wire } from '../../../dist/shared/transports/common/wire.js';
import './library.mjs';

process.env.SimulatedHubs = 'Endpoint=sb://localhost';

/** Takes the messages of the send in progress, or throws. One runs at a time. */
let network;

class Sender {
  createMessageBatch() {}

  constructor(entityPath) {
    this.entityPath = entityPath;
  }
  async sendMessages(messages) {
    network(
      messages.map(({ body, messageId, applicationProperties }) => ({
        body,
        id: messageId,
        properties: applicationProperties,
      })),
    );
  }
  scheduleMessages(messages) {
    return sendMessages.call(this, messages);
  }
}
const { sendMessages } = Sender.prototype;

traceServiceBus(
  class {
    createSender = (name) => new Sender(name);
    close = async () => undefined;
  },
);

const asDelivered = ({ extensionAttributes, ...event }) => ({ specversion: '1.0', ...event, ...extensionAttributes });

wire.transmit = async ({ broker, messages }) => {
  network(broker === 'eventGrid' ? messages.map((event) => ({ body: asDelivered(event) })) : messages);
  return false;
};

/** An Event Grid event, with what a binding and a publisher both need. */
export const cloudEvent = ({ id, body }) => ({ id, type: `order.${body.to}`, source: '/orders', data: body });

/**
 * Sends `{ id, body }` messages to the channel that `to` reads.
 * @param take gets them as the broker would
 */
export function sendBySdk({ trigger, channel }, messages, take, dueAt) {
  network = take;
  if (trigger === 'grid')
    return eventGridPublisher({ client: { endpointUrl: `https://${channel.name}.example/api/events` } }).publish(
      messages.map(cloudEvent),
    );
  if (trigger === 'hub')
    return eventHubPublisher({ connection: 'SimulatedHubs', hub: channel.name }).publish(
      messages.map(({ body }) => ({ body })),
    );
  const sender = new Sender(channel.name);
  const given = messages.map(({ id, body }) => ({ body, messageId: channel.ids || dueAt ? id : undefined }));
  return dueAt ? sender.scheduleMessages(given, new Date(dueAt)) : sender.sendMessages(given);
}
