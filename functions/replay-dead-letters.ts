import { app } from '@azure/functions';
import { background } from 'tracehop';
import { endpoint } from 'tracehop/http';
import { currentPrincipal } from 'tracehop/identity';
import { forAdmins } from './gateway/access';
import { bulkRequest, forEachLetter, letterBulkAnswer } from './gateway/letter-bulk';
import { noQuery } from './gateway/no-query';
import { claim, replay, replayable } from './letters/replay';

app.http(
  'replayDeadLetters',
  endpoint({
    method: 'POST',
    route: 'dead-letters/replay',
    summary: 'Replay the dead letters that match, a page at a time, each in a trace of its own',
    body: bulkRequest,
    responses: {
      200: { description: "This page's counts", content: { 'application/json': letterBulkAnswer('replay') } },
    },
    middleware: [...forAdmins, noQuery],
    async handler({ body }) {
      const by = currentPrincipal().id;
      const { done, ...rest } = await forEachLetter('replay', body, async (letter) => {
        const claimed = { ...(await replayable(letter)), letter: await claim(letter, true) };
        await background(`Replay ${claimed.event.attributes.type}`, () => replay(claimed, by), { as: 'link' });
      });
      return { jsonBody: { ...rest, replayed: done } };
    },
  }),
);
