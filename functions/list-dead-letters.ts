import { app } from '@azure/functions';
import { endpoint } from 'tracehop/http';
import { currentTenant } from 'tracehop/identity';
import { z } from 'zod';
import { forAdmins } from './gateway/access';
import { limit } from './gateway/filters';
import { letterQuery, letterSchema, publicLetter } from './gateway/letter-route';
import { takePage } from './gateway/paging';
import { listLetters } from './letters/reconcile';

app.http(
  'listDeadLetters',
  endpoint({
    method: 'GET',
    route: 'dead-letters',
    summary: "The tenant's dead letters, newest first",
    query: letterQuery.extend({ limit: limit.default(100) }),
    responses: {
      200: {
        description: 'A page',
        content: { 'application/json': z.object({ items: z.array(letterSchema), next: z.string().nullable() }) },
      },
    },
    middleware: forAdmins,
    async handler({ query }) {
      const { taken, next } = await takePage(
        listLetters(currentTenant(), query, query.cursor, query.limit),
        query.limit,
      );
      return { jsonBody: { items: taken.map(({ item }) => publicLetter(item)), next } };
    },
  }),
);
