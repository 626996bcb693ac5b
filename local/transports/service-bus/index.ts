import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseTraceparent } from '../../../shared/internal/rows';
import { entityOf, parseEntity, type Entity } from '../../../shared/transports/service-bus/entity';
import type { AppInfo } from '../../host/app';
import { Host } from '../../host/host';
import { loadedApps } from '../../host/hosts';
import { bodiesOf } from '../../host/outputs';
import { MESSAGE_FAULTS } from '../../stack/faults';
import { sendJson } from '../../stack/http';
import type { Backlog, Broker, LocalTransport, StackContext } from '../transport';
import { amqpService } from './amqp';
import { ServiceBus } from './broker';
import { checks } from './checks';
import { configOf } from './config-setting';
import { consumerOf, consumersOf, feed, obstacleOf } from './trigger';

/** How long a send waits for apps that have never loaded. One of them may be the sender, waiting for the answer. */
const LOAD_MS = 20_000;

function describe({ name, subscription, deadLetters }: Entity): string {
  const entity = subscription ? `topic ${name}, subscription ${subscription}` : `queue ${name}`;
  return deadLetters ? `dead letters of Service Bus ${entity}` : `Service Bus ${entity}`;
}

function backlogOf({ store }: ServiceBus, apps: readonly AppInfo[]): Backlog[] {
  const consumers = apps.flatMap((app) => consumersOf(app));
  const held = store.paths.filter((path) => store.count(path) > 0);
  return [...new Set([...consumers.map(({ path }) => path), ...held])].map((path) => {
    const names = consumers.filter((one) => one.path === path).map(({ metadata }) => metadata.name);
    return { destination: path, consumer: names.join(', ') || '(nobody)', count: store.count(path) };
  });
}

async function start(context: StackContext): Promise<Broker & { bus: ServiceBus }> {
  const { folder, faults, redoMs, amqp, hosts, print } = context;
  const config = await configOf(context);
  let loading: Promise<unknown> | undefined;
  const bus = new ServiceBus({
    journal: join(folder, 'service-bus.jsonl'),
    faults,
    redoMs,
    entities: config.entities,
    // Each trigger makes its subscription, also one that is disabled.
    async subscriptionsOf(topic) {
      await (loading ??= Promise.race([
        Promise.allSettled(hosts.map(async (host) => host.latest ?? host.app())),
        sleep(LOAD_MS, undefined, { ref: false }),
      ]));
      const names = loadedApps(hosts)
        .flatMap((app) => consumersOf(app, [...app.functions, ...app.disabled]))
        .flatMap(({ entity }) => (entity.name.toLowerCase() === topic.toLowerCase() && entity.subscription) || []);
      return [...new Set(names.map((name) => name.toLowerCase()))];
    },
    onDeadLetter: (path, id, reason) =>
      print(
        `Service Bus moved message ${JSON.stringify(id)} of ${path} to its dead letters: ${JSON.stringify(reason)}`,
      ),
  });
  amqp.add(amqpService(bus, config.onUse));

  return {
    bus,
    routes: [
      {
        // Every queue and subscription, as Azure's management API would list them.
        pattern: /^GET \/_tracehop\/service-bus$/,
        serve(_request, response) {
          const read = loadedApps(hosts).flatMap((app) => consumersOf(app, [...app.functions, ...app.disabled]));
          const held = bus.store.paths.filter((path) => bus.store.count(path) > 0);
          sendJson(response, 200, [...new Set([...read.map(({ path }) => path), ...bus.known, ...held])]);
        },
      },
    ],
    feed: (host) => feed(bus, context, host),
    async output(binding, data, { app: { settings }, invocationId, traceparent }) {
      const { name } = entityOf(binding, settings);
      if (amqp.isElsewhere(settings[String(binding.connection)]))
        throw new Error(`Nothing was sent to ${name}: its connection names another server. Run the app with --host.`);
      const applicationProperties = { $AzureWebJobsParentId: invocationId, 'Diagnostic-Id': traceparent };
      const messages = bodiesOf(data).map((body) => ({ body, applicationProperties }));
      if (messages.length === 0) return;
      // The broker's status is not the function's: its caller gets a 500.
      await bus.send(name, messages).catch((error: Error) => {
        throw new Error(`Nothing was sent to ${name}: ${error.message}`);
      });
    },
    wiring(app, metadata) {
      const text = describe(consumerOf(app, metadata).entity);
      const obstacle = hosts[0] instanceof Host && obstacleOf(context, app, metadata);
      return { text: obstacle ? `${text}; GETS NO MESSAGES, as ${obstacle}` : text };
    },
    warnings: (apps) => config.notes(apps.flatMap((app) => consumersOf(app))),
    destinations: (apps) =>
      [...apps.flatMap((app) => consumersOf(app)).map(({ path }) => path), ...bus.store.paths].map(
        (path) => parseEntity(path).name,
      ),
    backlog: (apps) => backlogOf(bus, apps),
    async send(name, body, { traceparent }) {
      const traced = parseTraceparent(String(traceparent)) !== undefined;
      await bus.send(name, [{ body, applicationProperties: traced ? { 'Diagnostic-Id': traceparent } : {} }]);
      return traced;
    },
    stop: () => bus.close(),
  };
}

export const serviceBus: LocalTransport = {
  name: 'serviceBus',
  trigger: 'serviceBusTrigger',
  output: 'serviceBus',
  faults: MESSAGE_FAULTS,
  checks,
  start,
};
