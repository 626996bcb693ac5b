import type { InvocationContext } from '@azure/functions';
import { extractContext, fieldsOf, isRecord } from '../../core/extract';
import { PROPERTY } from '../../rows/schema';
import type { AppSettings } from '../../core/transport';
import { triesByPolicy } from '../../core/tries';
import { compact, splitItems } from '../../rows/encoding/json-text';
import { withSettings } from '../common/binding-options';
import { connectionPart } from '../common/connection';
import { identify, isEvent, parsedBody, toLabel, type MessagingSystem } from '../common/message';
import { batchMetadata, singleMetadata, toNumber, toTime } from '../common/metadata';
import type { Arrival } from '../common/received';
import { decodeKafkaHeaders } from './kafka';

export const EVENT_HUBS: MessagingSystem = {
  broker: 'eventHub',
  kind: 'eventHub',
  name: 'eventhubs',
  dependencyType: 'Queue Message | Microsoft.EventHub',
};

/** A binding's hub. One that the connection string names wins over the binding's own. */
export function hubOf(
  { eventHubName, connection }: Readonly<Record<string, unknown>>,
  settings: AppSettings['settings'] = process.env,
): string {
  const named = connectionPart(settings[String(connection)] ?? '', 'EntityPath');
  return named ?? withSettings(eventHubName ?? connection, settings);
}

/** How the AMQP and Kafka bindings of CloudEvents name an attribute among the properties. */
const ATTRIBUTE = /^(?:cloudEvents[_:]|ce_)(.+)/;

function attributesIn(properties: Record<string, unknown>): Map<string, string | undefined> | undefined {
  let attributes: Map<string, string | undefined> | undefined;
  for (const key in properties) {
    const name = ATTRIBUTE.exec(key)?.[1];
    if (name) (attributes ??= new Map()).set(name, attributes.get(name) ?? toLabel(properties[key], 8192));
  }
  return attributes;
}

/** Event Grid delivers to a hub as one message that holds a list. Each event keeps its very characters. */
function eventsIn(body: unknown, parsed: unknown): { body: unknown; parsed: unknown }[] {
  if (!Array.isArray(parsed) || parsed.length === 0 || !parsed.every(isEvent)) return [{ body, parsed }];
  const texts = Buffer.isBuffer(body) ? splitItems(compact(body.toString())) : undefined;
  return parsed.map((event: unknown, i) => ({ body: texts ? Buffer.from(texts[i]!) : event, parsed: event }));
}

export function eventHubArrivals(input: unknown, context: InvocationContext, batch: boolean): Arrival[] {
  const bodies = batch ? (input as unknown[]) : [input];
  const parsedBodies = bodies.map(parsedBody);
  const invocation = singleMetadata(context, batch ? undefined : parsedBodies[0]);
  const metadata = batch ? batchMetadata(context, bodies.length) : invocation;
  const partition = Object(invocation('triggerPartitionContext', 0) ?? invocation('partitionContext', 0)) as Record<
    string,
    unknown
  >;
  const tries = triesByPolicy(context);
  const destination = toLabel(partition.eventHubName ?? hubOf(context.options.trigger));
  const [partitionId, consumerGroup] = [toLabel(partition.partitionId), toLabel(partition.consumerGroup)];
  const arrivals: Arrival[] = [];

  bodies.forEach((whole, i) => {
    const given = metadata('properties', i);
    const properties = isRecord(given) ? decodeKafkaHeaders(given) : {};
    const system = Object(metadata('systemProperties', i)) as Record<string, unknown>;
    const sequenceNumber = toNumber(metadata('sequenceNumber', i) ?? system.sequenceNumber);
    const partitionKey = toLabel(metadata('partitionKey', i) ?? system.partitionKey ?? system['x-opt-partition-key']);
    const enqueuedAt = toTime(metadata('enqueuedTimeUtc', i) ?? system.enqueuedTimeUtc);
    const attributes = attributesIn(properties);
    const plain = fieldsOf(properties);
    const get = attributes ? (name: string): string | undefined => plain(name) ?? attributes.get(name) : plain;

    for (const { body, parsed } of eventsIn(whole, parsedBodies[i])) {
      const named = identify(parsed);
      // Each field by name: on Node 20, a spread with further fields takes longer than all the rest.
      const event = {
        broker: EVENT_HUBS.broker,
        destination,
        partition: partitionId,
        consumerGroup,
        attempt: tries.attempt,
        body,
        type: toLabel(attributes?.get('type'), 256) ?? named.type,
        id: toLabel(attributes?.get('id')) ?? named.id,
        source: toLabel(attributes?.get('source')) ?? named.source,
        subject: toLabel(attributes?.get('subject')) ?? named.subject,
        properties,
        partitionKey,
        sequenceNumber,
        enqueuedAt,
      };
      // What carried a list is the broker's own trace, so an event's context comes first there. So it does where the
      // host's own client has sent an output binding's event, and given it a lone `Diagnostic-Id` with the host's span.
      const inBody = body !== whole || (isRecord(parsed) && parsed.traceparent !== undefined && !get('traceparent'));
      const own = inBody ? extractContext({ get: fieldsOf(parsed), body: parsed }) : undefined;
      const remote = own?.traceId ? own : extractContext({ get, body: parsed });
      arrivals.push({
        system: EVENT_HUBS,
        event,
        remote,
        tries,
        attributes: { [PROPERTY.sequenceNumber]: sequenceNumber },
      });
    }
  });
  return arrivals;
}
