import type { EventEmitter } from 'node:events';
import { join } from 'node:path';
import { HttpError } from '../../../shared/internal/helpers';
import { checkEventGridOutput } from '../../../shared/testing/transports/event-grid/host-input';
import { allApps, loadedApps } from '../../host/hosts';
import { itemsOf } from '../../host/outputs';
import { loopbackPorts } from '../../stack/app-settings';
import { MESSAGE_FAULTS } from '../../stack/faults';
import { readText } from '../../stack/http';
import { Journal } from '../../stack/journal';
import type { Backlog, Broker, LocalTransport, StackContext } from '../transport';
import { EventGrid, type Delivery, type Subscription } from './broker';
import { knownTopics, redirectTopics, subscribersOf, subscriptionMistakes, topicOfBinding } from './subscriptions';
import { eventGridDelivery } from './trigger';

/** Where the local topics put their dead letters, as the subscriptions in `infra/` do. */
const DEAD_LETTER_CONTAINER = 'event-grid';

async function publishElsewhere(url: string, body: string): Promise<void> {
  const answer = await fetch(url, { method: 'POST', body }).catch((cause: unknown) => {
    throw new Error(`${url} cannot be reached`, { cause });
  });
  const text = await answer.text();
  if (!answer.ok) throw new Error(`${url} answered ${answer.status}: ${text}`);
}

function backlogOf(pending: Iterable<Delivery>): Backlog[] {
  const counts = new Map<string, Backlog>();
  for (const { topic, app, subscriber } of pending) {
    const key = JSON.stringify([topic, app, subscriber]);
    counts.set(key, { destination: topic, consumer: subscriber, count: (counts.get(key)?.count ?? 0) + 1 });
  }
  return [...counts.values()];
}

function start(context: StackContext): Broker & { grid: EventGrid } {
  const { origin, folder, hosts, faults, storage, clockSpeed, redoMs, signal, print } = context;
  const lettersPath = join(folder, 'dead-letters.jsonl');
  const letters = new Journal<unknown>(lettersPath);

  async function deadLetter(
    { subscriber, gaveUp }: Delivery,
    { name, text }: { name: string; text: string },
  ): Promise<void> {
    const container = storage.started ? await storage.container(DEAD_LETTER_CONTAINER) : undefined;
    if (container) await container.getBlockBlobClient(name).uploadData(Buffer.from(text));
    else letters.append(JSON.parse(text) as unknown[]);
    const place = container ? `the container ${DEAD_LETTER_CONTAINER}` : lettersPath;
    print(`Event Grid gave up on an event for ${subscriber} (${gaveUp}); it is in ${place}`);
  }

  async function subscriptions(topic: string): Promise<Subscription[]> {
    const apps = await allApps(hosts);
    const [mistake] = subscriptionMistakes(apps);
    if (mistake) throw new Error(mistake);
    return apps.flatMap((app) =>
      subscribersOf(app, topic).map((subscriber) => ({ subscriber, app: apps.length > 1 ? app.name : undefined })),
    );
  }

  const journal = join(folder, 'event-grid.jsonl');
  const grid = new EventGrid({
    journal,
    faults,
    clockSpeed,
    redoMs,
    subscriptions,
    deliver: eventGridDelivery(context),
    deadLetter,
  });
  // An event's tries are not spent on an app that has yet to start.
  for (const host of hosts as readonly EventEmitter[])
    host.once('loaded', () => loadedApps(hosts).length === hosts.length && !signal.aborted && grid.start());
  signal.addEventListener('abort', () => grid.pause());

  return {
    grid,
    redirect: redirectTopics(origin),
    async output(binding, data, { app }) {
      const { topic, origin: at = origin } = topicOfBinding(binding, app.settings);
      const events = itemsOf(data);
      if (events.length === 0) return;
      const body = `[${events.join(',')}]`;
      checkEventGridOutput(JSON.parse(body) as unknown[]);
      const elsewhere = loopbackPorts(at).some((port) => port !== loopbackPorts(origin)[0]);
      await (elsewhere ? publishElsewhere(`${at}/_tracehop/topics/${topic}`, body) : grid.publish(topic, body));
    },
    wiring(app, { name }) {
      const topics = knownTopics(loadedApps(hosts)).filter((topic) => subscribersOf(app, topic).includes(name));
      return { text: `topics ${topics.join(', ') || '(none)'}` };
    },
    warnings: subscriptionMistakes,
    routes: [
      {
        pattern: /^POST \/_tracehop\/topics\/([\w-]+)(?:\/api\/events)?$/,
        async serve(request, response, [topic]) {
          await grid.publish(topic!, await readText(request));
          response.end();
        },
      },
    ],
    destinations: knownTopics,
    backlog: () => backlogOf(grid.pending.values()),
    async send(topic, body) {
      if (!/^[\w-]+$/.test(topic)) throw new HttpError(400, `A topic cannot be named "${topic}"`);
      await grid.publish(topic, new TextDecoder().decode(body));
      return false;
    },
    stop() {
      grid.close();
      letters.close();
    },
  };
}

export const eventGrid: LocalTransport = {
  name: 'eventGrid',
  trigger: 'eventGridTrigger',
  output: 'eventGrid',
  faults: MESSAGE_FAULTS,
  start,
};
