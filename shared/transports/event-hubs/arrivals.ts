import type { InvocationContext } from '@azure/functions';
import { extractContext, fieldsOf, isRecord } from '../../core/extract';
import { PROPERTY } from '../../core/schema';
import { triesByPolicy } from '../../core/tries';
import { compact, splitItems } from '../../events/json-spans';
import { identify, isEvent, parsedBody, toLabel, type MessagingSystem } from '../../messaging/message';
import { batchMetadata, singleMetadata, toNumber, toTime } from '../../messaging/metadata';
import type { Arrival } from '../../messaging/received';
import { decodeKafkaHeaders } from './kafka';

export const EVENT_HUBS: MessagingSystem = {
  broker: 'eventHub',
  kind: 'eventHub',
  name: 'eventhubs',
  dependencyType: 'Queue Message | Microsoft.EventHub',
};

/** A property, or else a CloudEvents attribute of that name under the prefixes of the AMQP and Kafka bindings. */
const attributeOf = (properties: Record<string, unknown>, name: string): string | undefined =>
  toLabel(properties[`cloudEvents_${name}`] ?? properties[`cloudEvents:${name}`] ?? properties[`ce_${name}`], 8192);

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
  const shared = {
    broker: EVENT_HUBS.broker,
    destination: toLabel(partition.eventHubName ?? context.options.trigger.eventHubName),
    partition: toLabel(partition.partitionId),
    consumerGroup: toLabel(partition.consumerGroup),
    attempt: tries.attempt,
  };

  return bodies.flatMap((whole, i) => {
    const given = metadata('properties', i);
    const properties = isRecord(given) ? decodeKafkaHeaders(given) : {};
    const system = Object(metadata('systemProperties', i)) as Record<string, unknown>;
    const fact = (name: string): unknown => metadata(name, i) ?? system[name];
    const sequenceNumber = toNumber(fact('sequenceNumber'));
    const plain = fieldsOf(properties);
    const get = (name: string): string | undefined => plain(name) ?? attributeOf(properties, name);

    return eventsIn(whole, parsedBodies[i]).map(({ body, parsed }): Arrival => {
      const named = identify(parsed);
      const event = {
        ...shared,
        body,
        type: attributeOf(properties, 'type')?.slice(0, 256) ?? named.type,
        id: toLabel(attributeOf(properties, 'id')) ?? named.id,
        source: toLabel(attributeOf(properties, 'source')) ?? named.source,
        subject: toLabel(attributeOf(properties, 'subject')) ?? named.subject,
        properties,
        partitionKey: toLabel(fact('partitionKey') ?? system['x-opt-partition-key']),
        sequenceNumber,
        enqueuedAt: toTime(fact('enqueuedTimeUtc')),
      };
      // What carried a list is the broker's own trace, so an event's context comes first there.
      const own = body === whole ? undefined : extractContext({ get: fieldsOf(parsed), body: parsed });
      const remote = own?.traceId ? own : extractContext({ get, body: parsed });
      return { system: EVENT_HUBS, event, remote, tries, attributes: { [PROPERTY.sequenceNumber]: sequenceNumber } };
    });
  });
}
