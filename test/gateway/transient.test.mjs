// Which errors hand an event back to its broker, in the shapes that clients really throw.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { TableClient } from '@azure/data-tables';
import axios from 'axios';
import { isTransient, PermanentError } from 'tracehop/events';
import { HttpError } from 'tracehop/http';
import { cloudEvent, serve, until } from '../support/basics.mjs';
import { runApp } from '../support/stack.mjs';

const origin = await serve((request, response) => {
  const [, word] = request.url.split('/');
  if (word === 'reset') request.socket.destroy();
  else if (word !== 'hang') response.writeHead(Number(word)).end();
});
const thrown = (promise) =>
  promise.then(
    () => assert.fail('nothing was thrown'),
    (error) => error,
  );
const viaAxios = (path, options) => thrown(axios.get(`${origin}/${path}`, { proxy: false, ...options }));
const viaTables = (path) =>
  thrown(
    new TableClient(`${origin}/${path}`, 'table', {
      allowInsecureConnection: true,
      retryOptions: { maxRetries: 0 },
    }).getEntity('p', 'r'),
  );
const shaped = (fields) => Object.assign(new Error('failed'), fields);

for (const [name, error, expected] of [
  ['axios, 503', await viaAxios(503), true],
  ['axios, 429', await viaAxios(429), true],
  ['axios, a reset', await viaAxios('reset'), true],
  ['axios, a timeout', await viaAxios('hang', { timeout: 20 }), true],
  ['axios, 404', await viaAxios(404), false],
  ['fetch, a reset', await thrown(fetch(`${origin}/reset`)), true],
  ['fetch, a timeout', await thrown(fetch(`${origin}/hang`, { signal: AbortSignal.timeout(20) })), true],
  ['an Azure SDK, 503', await viaTables(503), true],
  ['an Azure SDK, 409', await viaTables(409), false],
  ['Cosmos DB, 429', shaped({ code: 429, retryAfterInMs: 5 }), true],
  ['Cosmos DB, 409', shaped({ code: 409 }), false],
  ['got, 502', shaped({ response: { statusCode: 502 } }), true],
  ['AWS, 503', shaped({ $metadata: { httpStatusCode: 503 } }), true],
  ['PostgreSQL, a deadlock', shaped({ code: '40P01' }), true],
  ['PostgreSQL, a duplicate key', shaped({ code: '23505' }), false],
  ['Azure SQL, a failover', shaped({ code: 'EREQUEST', number: 40613 }), true],
  ['MongoDB, a duplicate key', shaped({ name: 'MongoServerError', code: 11000 }), false],
  ['gRPC, unavailable', shaped({ code: 14, details: 'no connection' }), true],
  ['HttpError, 503', new HttpError(503, 'down'), true],
  ['HttpError, 403', new HttpError(403, 'not yours'), false],
  ['a cause', new Error('wrapped', { cause: await viaAxios(500) }), true],
  ['a PermanentError with such a cause', new PermanentError('no', { cause: await viaAxios(500) }), false],
  ['a bug', new TypeError('x is undefined'), false],
]) {
  test(`${name} is ${expected ? '' : 'not '}transient`, () => assert.equal(isTransient(error), expected));
}

test('an event whose handler meets an outage is delivered again, and is no dead letter', async (t) => {
  const stack = await runApp(
    ({ app, th, events, load, given }) => {
      th.setup();
      let tries = 0;
      const handle = () => load('axios').get(`${given}/${++tries > 2 ? 200 : 503}`, { proxy: false });
      const deadLetter = () => console.log('a dead letter');
      app.eventGrid('ship', { handler: events.eachEvent(handle, { retries: 1, backoffMs: 1, deadLetter }) });
    },
    { given: origin, env: { TRACEHOP_CLOCK_SPEED: '1000' } },
  );
  t.after(stack.stop);
  await stack.toTopic('events', [cloudEvent()]);
  const handled = () => stack.rows.all().filter(({ name }) => name.startsWith('Handle'));
  await until(() => handled().length === 2);
  assert.deepEqual(
    handled().map(({ success, properties }) => [success, properties['tracehop.deadLetter']]),
    [
      [false, undefined],
      [true, undefined],
    ],
  );
});
