// Reads a trigger's messages. The metadata's names are those of `ServiceBusTriggerBindingStrategy.cs` in
// Azure/azure-sdk-for-net; an SDK binding's messages have most of them as fields.
import type { InvocationContext } from '@azure/functions';
import { extractContext, fieldsOf, isRecord } from '../../core/extract';
import { PROPERTY } from '../../rows/schema';
import { parseTraceparent } from '../../rows/w3c/headers';
import type { Opened } from '../common/in-body';
import { identify, toLabel } from '../common/message';
import { toNumber, toTime, type Metadata } from '../common/metadata';
import type { Arrival } from '../common/received';
import { entityOf, parseEntity, SERVICE_BUS } from './entity';
import { RESEND_MARK } from './resend-marks';

/** The worker parses every text that is JSON, so the id `1001` comes as a number. One that it has rounded is lost. */
const toId = (value: unknown): string | undefined =>
  toLabel(Number.isSafeInteger(value) || typeof value === 'boolean' ? String(value) : value);

/** Why the broker or a handler gave up. The worker lowers the first letter of these properties in metadata. */
function deadLetterReason(properties: Record<string, unknown>): string | undefined {
  const reason = toLabel(properties.DeadLetterReason ?? properties.deadLetterReason);
  const description = toLabel(properties.DeadLetterErrorDescription ?? properties.deadLetterErrorDescription);
  return [reason, description].filter(Boolean).join(': ') || undefined;
}

/** On a partitioned entity the number begins with its partition, and has over 53 bits. One that was rounded is lost. */
function sequenceText(value: unknown, rounded: boolean): string | undefined {
  const number = toNumber(value);
  if (Number.isSafeInteger(number)) return String(number);
  if (rounded || number === undefined || !isRecord(value)) return undefined;
  return String((BigInt(Number(value.high)) << 32n) + BigInt(Number(value.low) >>> 0));
}

/** What the row says of the copy of a dead letter: who sent it again, or that it is for another subscription. */
function describeCopy(properties: Record<string, unknown>, subscription: string | undefined): Arrival['attributes'] {
  const onlyFor = toId(properties[RESEND_MARK.onlyFor]);
  if (subscription && onlyFor && onlyFor.toLowerCase() !== subscription.toLowerCase())
    return { [PROPERTY.skipped]: onlyFor };
  return {
    [PROPERTY.resentBy]: toLabel(properties[RESEND_MARK.by]),
    [PROPERTY.resentAt]: toLabel(properties[RESEND_MARK.at]),
    [PROPERTY.replayOf]: toId(properties[RESEND_MARK.of]),
  };
}

export function serviceBusArrivals(
  { options: { trigger } }: InvocationContext,
  messages: readonly Opened[],
  metadata: Metadata,
): Arrival[] {
  const entity = entityOf(trigger);
  return messages.map(({ body, content, carried }, index): Arrival => {
    const fact = (name: string): unknown => metadata(name, index);
    // The extension gives some facts under two names, of which a body is unlikely to have taken both.
    const given = fact('applicationProperties') ?? fact('userProperties');
    const properties = isRecord(given) ? given : {};
    const enqueued = fact('enqueuedTimeUtc') ?? fact('enqueuedTime');
    const session = toId(fact('sessionId'));
    const sequenceNumber = toNumber(fact('sequenceNumber'));
    // The broker names a source only where it has forwarded the dead letter to another queue.
    const forwardedFrom = toLabel(fact('deadLetterSource'));
    const deadLetterSource = forwardedFrom ? parseEntity(forwardedFrom).name : entity.deadLetters && entity.name;

    // The host's own client sends an output binding's messages, and may put the host's span into their properties.
    const inBody = fieldsOf(carried);
    const own = fieldsOf(properties);
    // Brighter writes the context as CloudEvents attributes.
    const inProperties = (name: string): string | undefined => own(name) ?? own(`cloudevents:${name}`);
    const get = parseTraceparent(inBody('traceparent')) ? inBody : inProperties;
    return {
      system: SERVICE_BUS,
      event: {
        ...identify(content),
        broker: SERVICE_BUS.broker,
        body,
        id: toId(fact('messageId')),
        destination: entity.name,
        properties,
        // A batch comes from one session, and must stay in order even where the extension does not name it.
        partitionKey: session ?? (trigger.isSessionsEnabled ? 'session' : toId(fact('partitionKey'))),
        sequenceNumber,
        enqueuedAt: enqueued instanceof Date ? enqueued.getTime() : toTime(enqueued),
        attempt: toNumber(fact('deliveryCount')) || undefined,
      },
      remote: extractContext({ get, body: content ?? body }),
      attributes: {
        [PROPERTY.subscription]: entity.subscription,
        [PROPERTY.session]: session,
        // Where the host's span is the parent, it may have no row. The host also names the sender's invocation.
        [PROPERTY.writer]: get === inBody ? undefined : toLabel(properties.$AzureWebJobsParentId, 64),
        // The SDK binding's factory takes it through a JavaScript number.
        [PROPERTY.busSequenceNumber]: sequenceText(fact('sequenceNumber'), trigger.sdkBinding === true),
        ...describeCopy(properties, entity.subscription),
        ...(deadLetterSource && {
          [PROPERTY.deadLetterSource]: deadLetterSource,
          [PROPERTY.deadLetter]: deadLetterReason(properties),
        }),
      },
    };
  });
}
