import { app } from '@azure/functions';
import { currentOperation, explain, scrubText, trackException } from 'tracehop';
import { PublishError, readEvents, trackRefusal, type ExactEvent } from 'tracehop/events';
import { endpoint, HttpError, idempotency, type FieldError } from 'tracehop/http';
import { currentPrincipal, currentTenant, type Sender } from 'tracehop/identity';
import { z } from 'zod';
import { forUsers } from './gateway/access';
import { topic, topicRefusal } from './gateway/brokers';
import { eventFaults } from './gateway/catalog';
import { CLAIM, forTopic } from './gateway/claim-check';
import { inParallel } from './gateway/in-parallel';
import { unavailable } from './gateway/unavailable';
import type { Arrival } from './ledger/entry';
import { idempotencyKeys } from './ledger/idempotency-keys';
import { arrivalNote } from './ledger/store';
import { markAccepted, markUnpublished } from './ledger/write';

const cloudEvent = z.looseObject({
  specversion: z.literal('1.0'),
  id: z.string(),
  source: z.string(),
  type: z.string(),
  data: z.unknown().optional(),
});
const gridEvent = z.looseObject({
  id: z.string(),
  eventType: z.string(),
  subject: z.string().optional(),
  data: z.unknown().optional(),
});
const either = z.union([cloudEvent, gridEvent]);

function check(event: ExactEvent, field: string): FieldError[] {
  const faults = eventFaults(event, field);
  if (CLAIM in event.attributes) faults.push({ field: `${field}.${CLAIM}`, message: 'the name is reserved' });
  if (/^\.\.?$/.test(event.attributes.id))
    faults.push({ field: `${field}.id`, message: 'an id of one or two dots cannot be part of a URL' });
  return faults;
}

function refusal(error: unknown, unsent: ExactEvent[], total: number): HttpError {
  const extensions = { unsent: unsent.map(({ attributes }) => attributes.id) };
  const fault = topicRefusal(error);
  if (fault) return new HttpError(422, `Event Grid refused the events: ${fault}`, { extensions });
  const service = error instanceof PublishError ? 'Event Grid' : 'The ledger';
  return unavailable(
    `${service} did not take ${unsent.length} of ${total} events. It is safe to send them all again.`,
    error,
    extensions,
  );
}

async function accept(events: ExactEvent[], sender: Sender): Promise<void> {
  const entered = new Map<ExactEvent, Arrival>();
  try {
    await markAccepted(events, sender, entered);
    const signed = await inParallel(events, (event) => {
      const arrival = entered.get(event);
      return forTopic(event, { ...sender, note: arrival && arrivalNote(arrival) });
    });
    await topic.publish(signed);
  } catch (error) {
    const unsent = error instanceof PublishError ? error.unsent.map(({ index }) => events[index]!) : events;
    const answer = refusal(error, unsent, events.length);
    // An event that got as far as the topic has its `Publish` row.
    if (!(error instanceof PublishError))
      trackRefusal(
        unsent.map(({ attributes }) => attributes),
        answer.message,
      );
    const reason = scrubText(explain(error));
    const ours = unsent.filter((event) => entered.has(event));
    await inParallel(ours, (event) => markUnpublished(event, sender, reason)).catch(trackException);
    throw answer;
  }
}

app.http(
  'ingest',
  endpoint({
    method: 'POST',
    route: 'events',
    summary: 'Send CloudEvents (structured, batch or binary) or Event Grid schema events',
    headers: z.object({ 'idempotency-key': z.string().optional() }),
    consumes: {
      'application/cloudevents+json': cloudEvent,
      'application/cloudevents-batch+json': z.array(cloudEvent),
      'application/json': z.union([either, z.array(either)]),
    },
    responses: {
      202: {
        description: 'Event Grid has every event',
        content: {
          'application/json': z.object({ traceId: z.string(), events: z.array(z.object({ id: z.string() })) }),
        },
      },
    },
    middleware: [...forUsers, idempotency({ store: idempotencyKeys })],
    async handler({ request }) {
      const events = await readEvents(request, { check });
      await accept(events, { tenant: currentTenant(), principal: currentPrincipal() });
      return {
        status: 202,
        jsonBody: { traceId: currentOperation().traceId, events: events.map(({ attributes: { id } }) => ({ id })) },
      };
    },
  }),
);
