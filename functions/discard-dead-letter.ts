import { app } from '@azure/functions';
import { endpoint } from 'tracehop/http';
import { currentPrincipal, currentTenant } from 'tracehop/identity';
import { oneLetter } from './gateway/letter-route';
import { noDryRun } from './gateway/no-query';
import { discard } from './letters/discard';

app.http(
  'discardDeadLetter',
  endpoint({
    ...oneLetter,
    middleware: [...oneLetter.middleware, noDryRun],
    method: 'DELETE',
    route: 'dead-letters/{id}',
    summary: 'Delete a dead letter for good',
    responses: { 204: { description: 'It is gone' } },
    async handler({ entity: letter }) {
      await discard(letter, currentTenant(), currentPrincipal().id);
      return { status: 204 };
    },
  }),
);
