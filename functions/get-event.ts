import { app } from '@azure/functions';
import { apiVersion, endpoint, HttpError, toJson } from 'tracehop/http';
import { currentPrincipal, currentTenant } from 'tracehop/identity';
import { z } from 'zod';
import { forUsers } from './gateway/access';
import { jsonTypes, show, viewFor } from './gateway/event-view';
import { eventOf, type Entry } from './ledger/entry';
import { findEntries } from './ledger/read';
import { lettersOf } from './letters/reconcile';

const MOST_SLASHES_MIXED = 3;

/** The host hands over a slash and the text `%2F` alike. These are the ids that the caller may have meant, slashes first. */
function readingsOf(id: string, url: string): string[] {
  const escapes = new URL(url).pathname.match(/%252F/gi)?.map(decodeURIComponent) ?? [];
  const [first = '', ...rest] = id.split('/');
  if (rest.length !== escapes.length) return [id];
  if (rest.length > MOST_SLASHES_MIXED) return [id, first + rest.map((part, i) => escapes[i] + part).join('')];
  return rest.reduce(
    (starts, part, i) => starts.flatMap((start) => [`${start}/${part}`, start + escapes[i] + part]),
    [first],
  );
}

async function findById(id: string, source: string | undefined, url: string): Promise<Entry[]> {
  for (const reading of readingsOf(id, url)) {
    const entries = await findEntries(currentTenant(), reading, source);
    if (entries.length > 0) return entries;
  }
  return [];
}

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
    async load({ params, query, request }) {
      const entries = await findById(params.id, query.source, request.url);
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
