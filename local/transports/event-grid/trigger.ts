import { randomUUID } from 'node:crypto';
import { newSpanId, newTraceId } from '../../../shared/core/ids';
import { unknownName } from '../../../shared/config/suggest';
import { formatTraceparent } from '../../../shared/core/w3c';
import { templateOf } from '../../../shared/transports/http/host-routes';
import { hasTrigger, type FunctionMetadata } from '../../../shared/host-protocol/rpc';
import { eventGridInput } from '../../../shared/transports/event-grid/host-input';
import type { Owed } from './broker';
import { schemaOf, type Schema } from './topics';
import type { App, Host } from '../../host/host';
import { topicOfBinding } from '../../host/outputs';

const ORIGIN = 'eventgrid.azure.net';

/**
 * The functions that get a topic's events: those that `TRACEHOP_SUBSCRIPTIONS` pairs with it, as in `orders=ship,orders=bill`;
 * or else every Event Grid function but one whose output binding would feed itself.
 */
export function subscribersOf({ functions, settings }: App, topic: string): string[] {
  const wiring = settings.TRACEHOP_SUBSCRIPTIONS;
  const feeds = ({ bindings }: FunctionMetadata): boolean =>
    Object.values(bindings).some(
      (binding) => binding.type.toLowerCase() === 'eventgrid' && topicOfBinding(binding, settings) === topic,
    );
  if (!wiring)
    return functions
      .filter((metadata) => hasTrigger(metadata, 'eventGrid') && !feeds(metadata))
      .map(({ name }) => name);

  const known = functions
    .filter((metadata) => hasTrigger(metadata, 'eventGrid') || hasTrigger(metadata, 'http'))
    .map(({ name }) => name);
  return wiring.split(',').flatMap((pair) => {
    const [from, to = ''] = pair.split('=').map((part) => part.trim());
    if (!known.includes(to))
      throw new Error(`TRACEHOP_SUBSCRIPTIONS takes topic=function pairs: ${unknownName('function', to, known)}`);
    return from === topic ? to : [];
  });
}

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

/** Gives the function that hands one event to its subscriber: an Event Grid trigger, or an HTTP function as a webhook. */
export function eventGridDelivery(host: Host, origin: string): (owed: Owed) => Promise<number> {
  const validated = new Set<string>();

  async function callWebhook(url: string, { event, attempts }: Owed): Promise<number> {
    const schema = schemaOf(JSON.parse(event) as object);
    if (!validated.has(schema + url) && !(await shakeHands(url, schema))) return 403;
    validated.add(schema + url);
    const headers = {
      'content-type': `application/${schema === 'CloudEvent' ? 'cloudevents+' : ''}json; charset=utf-8`,
      'aeg-event-type': 'Notification',
      'aeg-delivery-count': String(attempts),
      // The broker's own trace, not the producer's.
      traceparent: formatTraceparent(newTraceId(), newSpanId(), false),
    };
    const answer = await fetch(url, { method: 'POST', headers, body: schema === 'CloudEvent' ? event : `[${event}]` });
    await answer.arrayBuffer();
    return answer.status;
  }

  return async (owed) => {
    const app = await host.app();
    const metadata = app.functions.find(({ name }) => name === owed.subscriber);
    if (!metadata) return 404;
    if (hasTrigger(metadata, 'http'))
      return callWebhook(origin + templateOf(metadata, app.config.facts.routePrefix), owed);
    return host.invoke(app, metadata, eventGridInput(metadata, [owed.event])).then(
      () => 202,
      () => 500,
    );
  };
}
