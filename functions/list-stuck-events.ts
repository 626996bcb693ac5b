import { app } from '@azure/functions';
import { endpoint } from 'tracehop/http';
import { currentTenant } from 'tracehop/identity';
import { z } from 'zod';
import { forAdmins } from './gateway/access';
import { settings } from './gateway/settings';
import { hopsOf, STATUSES, statusOf } from './ledger/entry';
import { stuckEntries } from './ledger/in-flight';

const MOST = 1000;
const item = z.object({
  id: z.string(),
  source: z.string(),
  type: z.string(),
  status: z.enum(STATUSES),
  traceId: z.string(),
  hops: z.array(z.object({ name: z.string(), at: z.string() })),
});

app.http(
  'listStuckEvents',
  endpoint({
    method: 'GET',
    route: 'stuck-events',
    summary: `Up to ${MOST} events that a broker took, and that have not moved since`,
    query: z.strictObject({
      olderThanSeconds: z.coerce.number().min(0).max(31_536_000).default(settings.GATEWAY_STUCK_SECONDS),
    }),
    responses: {
      200: { description: 'The events', content: { 'application/json': z.object({ items: z.array(item) }) } },
    },
    middleware: forAdmins,
    async handler({ query }) {
      const entries = await stuckEntries(query.olderThanSeconds, MOST, currentTenant());
      return {
        jsonBody: {
          items: entries.map((entry) => item.parse({ ...entry, status: statusOf(entry), hops: hopsOf(entry) })),
        },
      };
    },
  }),
);
