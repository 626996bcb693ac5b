import { app } from '@azure/functions';
import { endpoint } from 'tracehop/http';
import { currentTenant } from 'tracehop/identity';
import { z } from 'zod';
import { forAdmins } from './gateway/access';
import { MOST_COUNTED } from './gateway/bulk';
import { letterQuery } from './gateway/letter-route';
import { takePage } from './gateway/paging';
import { listLetters } from './letters/reconcile';

const group = z.object({ reason: z.string(), count: z.int(), newest: z.iso.datetime(), oldest: z.iso.datetime() });

// Of routes that overlap, the host takes the first by function name: this one must sort before `getDeadLetter`.
app.http(
  'countDeadLetters',
  endpoint({
    method: 'GET',
    route: 'dead-letters/summary',
    summary: 'How many dead letters there are for each reason',
    query: letterQuery,
    responses: {
      200: {
        description: `The counts among up to ${MOST_COUNTED} letters, the largest first`,
        content: {
          'application/json': z.object({ total: z.int(), reasons: z.array(group), next: z.string().nullable() }),
        },
      },
    },
    middleware: forAdmins,
    async handler({ query }) {
      const { taken, next } = await takePage(listLetters(currentTenant(), query, query.cursor), MOST_COUNTED);
      const groups = new Map<string, z.infer<typeof group>>();
      for (const {
        item: { reason, at },
      } of taken) {
        const { count = 0, newest = at } = groups.get(reason) ?? {};
        groups.set(reason, { reason, count: count + 1, newest, oldest: at });
      }
      return {
        jsonBody: { total: taken.length, reasons: [...groups.values()].sort((a, b) => b.count - a.count), next },
      };
    },
  }),
);
