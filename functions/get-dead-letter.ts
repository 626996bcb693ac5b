import { app } from '@azure/functions';
import { endpoint, RawJson, toJson } from 'tracehop/http';
import { z } from 'zod';
import { eventFaults } from './gateway/catalog';
import { letterSchema, oneLetter, publicLetter } from './gateway/letter-route';
import { toBytes } from './ledger/payloads';
import { contentsOf } from './letters/examine';
import { readPart } from './letters/letter';

const MOST_ERRORS = 100;

const wholeLetter = letterSchema.extend({
  base64: z.base64().describe('The bytes that arrived'),
  event: z.looseObject({}).optional().describe('The CloudEvent that they hold, with all its data'),
  corrected: z.looseObject({}).optional().describe('The CloudEvent that was replayed in its place'),
  replayable: z.boolean(),
  fault: z.string().optional().describe('Why it can never be replayed'),
  errors: z
    .array(z.object({ field: z.string(), message: z.string() }))
    .optional()
    .describe("What the gateway's present schemas refuse in the event. The reason names only the first"),
});

const asJson = (bytes: Buffer | undefined): RawJson | undefined => bytes && new RawJson(bytes.toString());

app.http(
  'getDeadLetter',
  endpoint({
    ...oneLetter,
    method: 'GET',
    route: 'dead-letters/{id}',
    summary: 'A dead letter, with its event and the bytes that arrived',
    responses: { 200: { description: 'The letter', content: { 'application/json': wholeLetter } } },
    async handler({ entity: letter }) {
      const { event, fault } = await contentsOf(letter);
      const facts = publicLetter(letter);
      const body = toJson({
        ...facts,
        replayable: !fault && !letter.replayedAt,
        fault,
        errors: event && !letter.subscriber ? eventFaults(event).slice(0, MOST_ERRORS) : undefined,
        event: asJson(event && toBytes(event)),
        corrected: facts.correctedBy && asJson(await readPart(letter, 'corrected')),
        base64: letter.bytes.toString('base64'),
      });
      return { headers: { 'content-type': 'application/json', 'cache-control': 'no-store' }, body };
    },
  }),
);
