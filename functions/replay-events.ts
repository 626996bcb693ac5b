import { app } from '@azure/functions';
import { background } from 'tracehop';
import { trackReplay } from 'tracehop/events';
import { endpoint } from 'tracehop/http';
import { currentTenant } from 'tracehop/identity';
import { z } from 'zod';
import { forAdmins } from './gateway/access';
import { topicRefusal } from './gateway/brokers';
import { bulkAnswer, bulkFields, runBulk, type Skip } from './gateway/bulk';
import { commonFilters, text } from './gateway/filters';
import { noQuery } from './gateway/no-query';
import type { Step } from './gateway/paging';
import { replayTarget, republish } from './gateway/subscribers';
import { eventOf, type Entry } from './ledger/entry';
import { eventCursor, listEvents } from './ledger/list';
import { readStored } from './ledger/read';
import type { Key } from './ledger/tables';

const request = z.strictObject({ subscriber: replayTarget, ...commonFilters, id: text, ...bulkFields });
type Request = z.output<typeof request>;
type Found = Key & Pick<Entry, 'id'>;

/** Keys alone, as a page of whole events could take gigabytes. */
async function* storedEvents(filter: Request, cursor: string | undefined): AsyncGenerator<Step<Found>> {
  const limit = filter.dryRun ? undefined : (filter.limit ?? 100);
  const { steps } = await listEvents(currentTenant(), { ...filter, status: 'stored' }, cursor, limit);
  for await (const { item, cursor: at } of steps) {
    const entry = item?.entry;
    yield { item: entry && { partitionKey: entry.partitionKey, rowKey: entry.rowKey, id: entry.id }, cursor: at };
  }
}

async function replayStored(key: Key, { subscriber }: Request): Promise<Skip | undefined> {
  const entry = await readStored(key);
  const event = entry && (await eventOf(entry));
  if (!entry || !event) return { reason: 'It has passed its retention' };
  const { tenant, createdBy, traceId, spanId } = entry;
  const principal = createdBy ? { id: createdBy, tenant, roles: [], scheme: 'assertion' } : undefined;
  const send = (): Promise<void> => {
    trackReplay(event.attributes, { traceId, spanId, subscription: subscriber });
    return republish(event, { tenant, principal }, entry.firstSeenAt, subscriber);
  };
  try {
    return void (await background(`Replay ${entry.type}`, send, { as: 'link' }));
  } catch (error) {
    const refusal = topicRefusal(error);
    if (refusal) return { reason: `Event Grid refused it: ${refusal}` };
    throw error;
  }
}

app.http(
  'replayEvents',
  endpoint({
    method: 'POST',
    route: 'events/replay',
    summary: 'Publish the stored events that match again, to one subscriber, a page at a time',
    body: request,
    responses: { 200: { description: "This page's counts", content: { 'application/json': bulkAnswer('replayed') } } },
    middleware: [...forAdmins, noQuery],
    async handler({ body }) {
      const { done, ...rest } = await runBulk<Request, Found>(body, {
        name: 'replay events',
        schema: request,
        position: eventCursor,
        list: storedEvents,
        idOf: ({ id }) => id,
        work: replayStored,
      });
      return { jsonBody: { ...rest, replayed: done } };
    },
  }),
);
