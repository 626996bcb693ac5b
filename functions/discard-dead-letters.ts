import { app } from '@azure/functions';
import { background } from 'tracehop';
import { endpoint } from 'tracehop/http';
import { currentPrincipal, currentTenant } from 'tracehop/identity';
import { forAdmins } from './gateway/access';
import { bulkRequest, forEachLetter, letterBulkAnswer } from './gateway/letter-bulk';
import { noQuery } from './gateway/no-query';
import { discard } from './letters/discard';

app.http(
  'discardDeadLetters',
  endpoint({
    method: 'POST',
    route: 'dead-letters/discard',
    summary: 'Delete the dead letters that match for good, a page at a time',
    body: bulkRequest,
    responses: {
      200: { description: "This page's counts", content: { 'application/json': letterBulkAnswer('discard') } },
    },
    middleware: [...forAdmins, noQuery],
    async handler({ body }) {
      const [tenant, by] = [currentTenant(), currentPrincipal().id];
      const { done, ...rest } = await forEachLetter('discard', body, (letter) =>
        background(`Discard ${letter.type ?? 'event'}`, () => discard(letter, tenant, by), { as: 'link' }),
      );
      return { jsonBody: { ...rest, discarded: done } };
    },
  }),
);
