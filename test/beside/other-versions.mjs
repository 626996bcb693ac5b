// Each app first changes the platform as another version of it might be.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { has, only, until } from '../support/basics.mjs';
import { runBeside } from './tools.mjs';

function shop({ app, th, identity, load, given, HttpRequest }) {
  const model = load('@azure/functions-core').getProgrammingModel;
  const changes = {
    'takes requests in another way'() {
      const channel = load('node:diagnostics_channel').channel('http.server.request.start');
      app.hook.appStart(() => void (channel.publish = () => undefined));
    },
    'hands out copies of the headers'() {
      const { get } = Object.getOwnPropertyDescriptor(HttpRequest.prototype, 'headers');
      Object.defineProperty(HttpRequest.prototype, 'headers', {
        get() {
          return new Headers(get.call(this));
        },
      });
    },
    'cannot be patched at all'() {
      app.hook.appStart(() => void Object.freeze(model()));
      changes['takes requests in another way']();
    },
    'is newer'() {
      app.hook.appStart(() => void (model().version = '4.99.0'));
      Object.defineProperty(load('pg').Pool.prototype, 'query', { value: undefined });
    },
  };
  changes[given.change]();
  app.setup({ enableHttpStream: true });
  th.setup();
  const signIn = identity.authenticate(identity.appServiceAuthentication());
  const who = () => ({ body: identity.tryCurrentPrincipal()?.id ?? 'anonymous' });
  app.http('who', { methods: ['GET', 'POST'], handler: th.withMiddleware([signIn], who) });
}

const env = { WEBSITE_AUTH_ENABLED: 'true' };
const principal = { 'x-ms-client-principal': btoa(JSON.stringify({ claims: [{ typ: 'oid', val: 'admin' }] })) };

for (const change of ['takes requests in another way', 'hands out copies of the headers', 'cannot be patched at all']) {
  test(`with an @azure/functions that ${change}, a principal in the body is refused, with the reason`, async (t) => {
    const app = await runBeside(t, shop, { given: { change }, env });
    has(await app.call('/api/who', { json: { Headers: { host: 'localhost', ...principal } } }), {
      status: 401,
      body: { detail: /version of @azure\/functions the true ones could not be restored/ },
    });
    has(await app.get('who'), { status: 200, text: 'anonymous' });
  });
}

test('an untested version and a missing method are each said once, and the app runs', async (t) => {
  const app = await runBeside(t, shop, { given: { change: 'is newer' }, env });
  for (let i = 0; i < 2; i++) has(await app.get('who', principal), { text: 'admin' });
  await until(() => only(app.said(), (line) => /pg's callbacks .* pg 8\.\S+ has no query\(\) to patch/.test(line)));
  only(app.said(), (line) => /@azure\/functions 4\.99\.0 has not been tested .* 4\.11 to 4\.17/.test(line));
  assert.equal(app.said().length, 2);
});
