import { app, type HttpRequest } from '@azure/functions';
import { amendEvent, type ExactEvent } from 'tracehop/events';
import { decodeText, endpoint, invalid, readBytes } from 'tracehop/http';
import { currentPrincipal } from 'tracehop/identity';
import { z } from 'zod';
import { eventFaults } from './gateway/catalog';
import { oneLetter } from './gateway/letter-route';
import { noDryRun } from './gateway/no-query';
import { claim, replay, replayable } from './letters/replay';

const correction = z.strictObject({
  data: z.unknown().optional(),
  data_base64: z.base64().optional(),
  id: z.string().optional(),
  type: z.string().optional(),
  subject: z.string().optional(),
});

/** The body is JSON whatever its type says: to pass over a correction would publish the fault again. */
async function corrected(request: HttpRequest, event: ExactEvent): Promise<ExactEvent | undefined> {
  const changes = decodeText(await readBytes(request), request.headers.get('content-type'));
  if (/^\s*(?:null|\{\s*\})?\s*$/.test(changes)) return undefined;
  const amended = amendEvent(event, changes);
  const faults = eventFaults(amended, 'body');
  if (faults.length > 0) throw invalid(faults);
  return amended;
}

app.http(
  'replayDeadLetter',
  endpoint({
    ...oneLetter,
    middleware: [...oneLetter.middleware, noDryRun],
    method: 'POST',
    route: 'dead-letters/{id}/replay',
    summary:
      'Publish a dead letter again, as its first sender. An empty body changes nothing; any other is a correction',
    consumes: { 'application/json': correction },
    responses: {
      202: {
        description: 'Event Grid has the event',
        content: { 'application/json': z.object({ traceId: z.string(), eventId: z.string() }) },
      },
    },
    async handler({ entity, request }) {
      const original = await replayable(entity);
      const event = await corrected(request, original.event);
      const traceId = await replay({ ...original, letter: await claim(entity, false) }, currentPrincipal().id, event);
      return { status: 202, jsonBody: { traceId, eventId: (event ?? original.event).attributes.id } };
    },
  }),
);
