import { app } from '@azure/functions';
import { serializeEvent } from 'tracehop/events';
import { endpoint } from 'tracehop/http';
import { currentTenant } from 'tracehop/identity';
import { z } from 'zod';
import { forUsers } from './gateway/access';
import { keyOf } from './ledger/keys';
import { loadPayload, payloadPath } from './ledger/payloads';

const CLOUD_EVENT = 'application/cloudevents+json';

app.http(
  'getPayload',
  endpoint({
    method: 'GET',
    route: 'payloads/{claim}',
    summary: 'The whole of an event that crossed the topic as the attribute gatewayclaim',
    params: z.object({ claim: z.string().regex(/^[0-9a-f]{64}$/, "it must be an event's gatewayclaim") }),
    query: z.strictObject({ id: z.string(), source: z.string() }),
    responses: { 200: { description: 'The event as it was posted', content: { [CLOUD_EVENT]: z.looseObject({}) } } },
    middleware: forUsers,
    load: ({ params, query }) => loadPayload(payloadPath(keyOf(currentTenant(), query), params.claim)),
    handler: ({ entity }) => ({
      headers: { 'content-type': CLOUD_EVENT, 'cache-control': 'no-store' },
      body: serializeEvent(entity),
    }),
  }),
);
