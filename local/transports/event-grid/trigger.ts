import { randomUUID } from 'node:crypto';
import { formatTraceparent, newSpanId, newTraceId } from '../../../shared/internal/rows';
import { hasTrigger, templateOf } from '../../../shared/internal/host';
import { eventGridInput } from '../../../shared/testing/transports/event-grid/host-input';
import { ExternalHost } from '../../host/external-host';
import type { AppHost } from '../../host/hosts';
import { LOOPBACK } from '../../stack/http';
import type { StackContext } from '../transport';
import type { Delivery } from './broker';
import { schemaOf, type Schema } from './topics';

const ORIGIN = 'eventgrid.azure.net';

async function shakeHands(url: string, schema: Schema): Promise<boolean> {
  if (schema === 'CloudEvent') {
    const answer = await fetch(url, { method: 'OPTIONS', headers: { 'webhook-request-origin': ORIGIN } });
    return [ORIGIN, '*'].includes(answer.headers.get('webhook-allowed-origin') ?? '');
  }
  const validationCode = randomUUID();
  const event = {
    id: randomUUID(),
    subject: '',
    eventType: 'Microsoft.EventGrid.SubscriptionValidationEvent',
    eventTime: new Date(),
    data: { validationCode },
    dataVersion: '1',
  };
  const answer = await fetch(url, {
    method: 'POST',
    headers: { 'aeg-event-type': 'SubscriptionValidation', 'content-type': 'application/json' },
    body: JSON.stringify([event]),
  });
  return (await answer.text()).includes(validationCode);
}

async function post(url: string, { event, attempts }: Delivery, more: Record<string, string> = {}): Promise<number> {
  const schema = schemaOf(JSON.parse(event) as object);
  const headers = {
    'content-type': `application/${schema === 'CloudEvent' ? 'cloudevents+' : ''}json; charset=utf-8`,
    'aeg-event-type': 'Notification',
    'aeg-delivery-count': String(attempts),
    // The broker's own trace, not the producer's.
    traceparent: formatTraceparent(newTraceId(), newSpanId(), false),
    ...more,
  };
  const answer = await fetch(url, { method: 'POST', headers, body: schema === 'CloudEvent' ? event : `[${event}]` });
  await answer.arrayBuffer();
  return answer.status;
}

/** The host of the app that an event was published for. If this stack has no such app, the first that has the function. */
async function hostOf(hosts: readonly AppHost[], { app, subscriber }: Delivery): Promise<AppHost | undefined> {
  const named = hosts.find(({ options }) => options.name === app);
  if (named) return named;
  for (const host of hosts) if ((await host.app()).functions.some(({ name }) => name === subscriber)) return host;
  return undefined;
}

/** Gives the function that hands one event to its subscriber: an Event Grid trigger, or an HTTP function as a webhook. */
export function eventGridDelivery({ hosts, origin, print }: StackContext): (delivery: Delivery) => Promise<number> {
  const validated = new Set<string>();
  let keyAskedFor = false;

  async function callWebhook(url: string, delivery: Delivery): Promise<number> {
    const schema = schemaOf(JSON.parse(delivery.event) as object);
    if (!validated.has(schema + url) && !(await shakeHands(url, schema))) return 403;
    validated.add(schema + url);
    return post(url, delivery);
  }

  async function callExtension(host: ExternalHost, delivery: Delivery): Promise<number> {
    const { port, keyHeader } = await host.app();
    const query = new URLSearchParams({ functionName: delivery.subscriber }).toString();
    const status = await post(`http://${LOOPBACK}:${port}/runtime/webhooks/eventgrid?${query}`, delivery, keyHeader);
    if (status === 401 && !keyAskedFor)
      print("The host's Event Grid webhook wants a key. Set TRACEHOP_HOST_KEY to its master key.");
    keyAskedFor ||= status === 401;
    return status;
  }

  return async (delivery) => {
    const host = await hostOf(hosts, delivery);
    const app = await host?.app();
    const metadata = app?.functions.find(({ name }) => name === delivery.subscriber);
    if (!host || !app || !metadata) return 404;
    if (hasTrigger(metadata, 'http'))
      return callWebhook(origin + templateOf(metadata, app.config.facts.routePrefix), delivery);
    if (host instanceof ExternalHost) return callExtension(host, delivery);
    return host.invoke(await host.app(), metadata, eventGridInput(metadata, [delivery.event])).then(
      () => 202,
      () => 500,
    );
  };
}
