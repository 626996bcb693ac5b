import { join } from 'node:path';
import { after } from 'node:test';
import { AmqpServer } from '../../dist/local/stack/amqp.js';
import { Faults } from '../../dist/local/stack/faults.js';
import { amqpService as hubService } from '../../dist/local/transports/event-hubs/amqp.js';
import { EventHubs } from '../../dist/local/transports/event-hubs/broker.js';
import { amqpService as busService } from '../../dist/local/transports/service-bus/amqp.js';
import { ServiceBus } from '../../dist/local/transports/service-bus/broker.js';
import { readConfig } from '../../dist/local/transports/service-bus/config.js';
import { folderWith } from '../support/basics.mjs';

/** The entities of an emulator's `Config.json` with this namespace. */
export const entitiesOf = (namespace) =>
  readConfig(join(folderWith({ 'Config.json': { UserConfig: { Namespaces: [namespace] } } }), 'Config.json'));

export const openBus = (folder, entities) =>
  new ServiceBus({
    journal: join(folder, 'service-bus.jsonl'),
    faults: new Faults(),
    redoMs: 0,
    entities,
    subscriptionsOf: async () => [],
    onDeadLetter() {},
  });

/** Both brokers behind one AMQP server, with no app. */
export async function startBrokers({ folder = folderWith(), entities } = {}) {
  const hubs = new EventHubs(join(folder, 'event-hubs.jsonl'), new Faults(), 0);
  const bus = openBus(folder, entities);
  const amqp = new AmqpServer();
  amqp.add(hubService(hubs));
  amqp.add(busService(bus));
  await amqp.listen();
  return { hubs, bus, amqp, stopAfter: (first) => after(() => Promise.resolve(first()).then(() => amqp.stop())) };
}
