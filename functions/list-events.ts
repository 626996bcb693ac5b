import { app } from '@azure/functions';
import { apiVersion, endpoint, RawJson, STREAM_TYPES, streamItems, toJson, type View } from 'tracehop/http';
import { currentTenant } from 'tracehop/identity';
import { z } from 'zod';
import { forUsers } from './gateway/access';
import { jsonTypes, show, viewFor, type Shown } from './gateway/event-view';
import { commonFilters, limit, text } from './gateway/filters';
import { begun, takePage, type Step } from './gateway/paging';
import { STATUSES } from './ledger/entry';
import { eventCursor, listEvents, type Listed } from './ledger/list';

/** A page of large events ends early. */
const MAX_PAGE_CHARACTERS = 8_000_000;

async function page(steps: AsyncIterable<Step<Listed>>, view: View<Shown>, most: number): Promise<object> {
  let size = 0;
  async function* asJson(): AsyncGenerator<Step<RawJson>> {
    for await (const { item, cursor } of steps) {
      const json = item && new RawJson(toJson(view.pick(show(item))));
      yield { item: json, cursor };
      size += json?.text.length ?? 0;
    }
  }
  const { taken, next } = await takePage(asJson(), most, () => size > MAX_PAGE_CHARACTERS);
  return { items: taken.map(({ item }) => item), next };
}

async function* showAll(steps: AsyncIterable<Step<Listed>>): AsyncGenerator<Shown> {
  for await (const { item } of steps) if (item) yield show(item);
}

const migrating = z.literal(true).optional().describe('The page is in key order, as the ledger is still being indexed');

app.http(
  'listEvents',
  endpoint({
    method: 'GET',
    route: 'events',
    summary: "The tenant's events, as a page or a stream, newest first",
    query: z.strictObject({
      ...commonFilters,
      id: text,
      status: z.enum(STATUSES).optional(),
      limit: limit.optional().describe('The size of a page; default 100'),
      cursor: eventCursor.optional(),
    }),
    responses: {
      200: {
        description: 'A page, or every event as a stream',
        content: {
          ...jsonTypes((item) => z.object({ items: z.array(item), next: z.string().nullable(), migrating })),
          ...Object.fromEntries(STREAM_TYPES.map((type) => [type, z.string()])),
        },
      },
    },
    middleware: forUsers,
    async handler({ query }) {
      const { version, contentType } = apiVersion('tracehop', [1, 2], STREAM_TYPES);
      const streamed = STREAM_TYPES.find((type) => type === contentType);
      const most = query.limit ?? 100;
      const { steps, ...order } = await listEvents(currentTenant(), query, query.cursor, streamed ? undefined : most);
      if (streamed)
        return streamItems(streamed, showAll(await begun(steps)), viewFor(streamed === 'text/csv' ? 'csv' : version));
      return {
        headers: { 'content-type': contentType, 'cache-control': 'no-store' },
        body: toJson({ ...(await page(steps, viewFor(version), most)), ...order }),
      };
    },
  }),
);
