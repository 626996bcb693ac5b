// With streaming on, the host lets a request's body or query take the place of its headers.
import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { startTestApp } from 'tracehop/testing';
import { newCaller } from '../support/basics.mjs';
import { runApp } from '../support/stack.mjs';

function define({ app, th, identity }) {
  app.setup({ enableHttpStream: true });
  th.setup();
  const signIn = identity.authenticate(identity.appServiceAuthentication());
  app.http('who', {
    methods: ['GET', 'POST'],
    handler: th.withMiddleware([signIn], async (request) => ({
      jsonBody: {
        user: identity.tryCurrentPrincipal()?.id ?? 'anonymous',
        address: th.clientAddress(request),
        traceId: th.currentOperation().traceId,
        mine: request.headers.get('x-mine'),
        proxyHeader: request.headers.has('x-ms-invocation-id'),
        bytes: (await request.arrayBuffer()).byteLength,
      },
    })),
  });
}

const env = { WEBSITE_AUTH_ENABLED: 'true' };
const stack = await runApp(define, { env });
after(() => stack.stop());
const kit = await startTestApp(async () => {
  const [functions, th, identity] = await Promise.all(
    ['@azure/functions', 'tracehop', 'tracehop/identity'].map((name) => import(name)),
  );
  define({ app: functions.app, th, identity });
}, env);

const HOSTS = {
  'the local host': async (path, init) => (await stack.call(path, init)).body,
  'the test kit': async (path, init) => (await kit.request(path, init)).response.json(),
};

const principal = (id) => Buffer.from(JSON.stringify({ claims: [{ typ: 'oid', val: id }] })).toString('base64');
const forged = {
  host: 'localhost',
  'x-ms-client-principal': principal('admin'),
  'x-forwarded-for': '203.0.113.9',
  traceparent: newCaller().traceparent,
};
const named = JSON.stringify({ Headers: forged });

/** A body that repeats every true header, its own length included, and adds only an address. */
function mimic(headers) {
  const text = (length) =>
    JSON.stringify({
      Headers: { ...headers, host: 'localhost', 'content-length': String(length), 'x-forwarded-for': '203.0.113.9' },
    });
  return Buffer.from(text(999).padEnd(999));
}

const FORGERIES = {
  'a body with Headers': ['', Buffer.from(named)],
  'a body with headers': ['', Buffer.from(JSON.stringify({ headers: forged }))],
  'a body with an escaped name': ['', Buffer.from(named.replace('H', '\\u0048'))],
  'a body in UTF-16': ['', Buffer.from(`\ufeff${named}`, 'utf16le')],
  'a body with a bare name and a comment': ['', Buffer.from(` {/**/Headers:${JSON.stringify(forged)}}`)],
  'a body of 2 MB': ['', Buffer.from(JSON.stringify({ fill: 'x'.repeat(2e6), Headers: forged }))],
  'a body that repeats the true headers': ['', mimic],
  'a query with Headers': [`?Headers=${encodeURIComponent(JSON.stringify(forged))}`],
  'a query with headers': ['?headers=1'],
};

for (const [host, ask] of Object.entries(HOSTS)) {
  for (const [name, [query, make]] of Object.entries(FORGERIES)) {
    test(`${name} is not taken for headers, under ${host}`, async () => {
      for (const user of ['anonymous', 'caller']) {
        const { traceparent, traceId } = newCaller();
        const headers = {
          'x-mine': '1',
          traceparent,
          ...(user === 'caller' && { 'x-ms-client-principal': principal(user) }),
        };
        const body = typeof make === 'function' ? make(headers) : make;
        assert.deepEqual(await ask(`/api/who${query}`, { headers, body }), {
          user,
          address: '127.0.0.1',
          traceId,
          mine: '1',
          proxyHeader: false,
          bytes: body?.length ?? 0,
        });
      }
    });
  }
}

test("a body that names headers only further in leaves the caller's address as the front end gave it", async () => {
  const headers = { 'x-forwarded-for': '198.51.100.7:4711' };
  const answer = await HOSTS['the test kit']('/api/who', { headers, json: { data: { Headers: forged } } });
  assert.equal(answer.address, '198.51.100.7');
});
