import { app } from '@azure/functions';
import { apiVersion, endpoint, HttpError, toJson } from 'tracehop/http';
import { currentPrincipal, currentTenant } from 'tracehop/identity';
import { z } from 'zod';
import { forUsers } from './gateway/access';
import { jsonTypes, show, viewFor } from './gateway/event-view';
import { eventOf } from './ledger/entry';
import { findEntries } from './ledger/read';
import { lettersOf } from './letters/reconcile';

app.http(
  'getEvent',
  endpoint({
    method: 'GET',
    route: 'events/{id}',
    summary: 'An event, its trace id, and each hop that it has passed',
    params: z.object({ id: z.string() }),
    query: z.object({ source: z.string().optional() }),
    responses: { 200: { description: 'The event', content: jsonTypes() } },
    middleware: forUsers,
    async load({ params, query }) {
      const entries = await findEntries(currentTenant(), params.id, query.source);
      if (entries.length > 1)
        throw new HttpError(409, 'Several sources have an event with this id: add ?source=', {
          extensions: { sources: entries.map(({ source }) => source) },
        });
      const [entry] = entries;
      const event = entry && (await eventOf(entry));
      return entry && event && { entry, event };
    },
    async handler({ entity }) {
      const { version, contentType } = apiVersion('tracehop', [1, 2]);
      const letters = currentPrincipal().roles.includes('admin') ? await lettersOf(entity.entry) : [];
      const shown = show(entity, letters.length > 0 ? letters.map(({ id }) => id) : undefined);
      return {
        headers: { 'content-type': contentType, 'cache-control': 'no-store' },
        body: toJson(viewFor(version).pick(shown)),
      };
    },
  }),
);
