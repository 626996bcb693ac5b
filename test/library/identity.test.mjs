import assert from 'node:assert/strict';
import { test } from 'node:test';
import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose';
import * as identity from 'tracehop/identity';
import { has, serve } from '../support/basics.mjs';
import { run } from '../support/kit.mjs';

const { clientAddress, withMiddleware } = await import('tracehop');
const {
  appServiceAuthentication,
  appUser,
  assertions,
  authenticate,
  currentPrincipal,
  currentTenant,
  jwtBearer,
  resolveTenant,
  tenantFrom,
} = identity;

const pairs = { old: await generateKeyPair('RS256'), new: await generateKeyPair('RS256') };
let published = ['old'];
const jwksUri = await serve(async (_request, response) => {
  response.end(
    JSON.stringify({
      keys: await Promise.all(published.map(async (kid) => ({ ...(await exportJWK(pairs[kid].publicKey)), kid }))),
    }),
  );
});
const whoAmI = (authenticator) =>
  withMiddleware([authenticate(authenticator)], () => ({ jsonBody: currentPrincipal() }));
const options = {
  issuer: ['https://login/{tenantid}/v2.0', 'https://sts/{tenantid}/'],
  audience: 'api',
  jwksUri,
  keyCooldownSeconds: 0,
};
const bearer = whoAmI(jwtBearer(options));
const CLAIMS = {
  iss: 'https://login/red/v2.0',
  aud: 'api',
  exp: Date.now() / 1000 + 3600,
  tid: 'red',
  oid: 'object',
  sub: 'pairwise',
  roles: ['user'],
};
const sign = (claims, kid = 'old', key = pairs[kid].privateKey, alg = 'RS256') =>
  new SignJWT({ ...CLAIMS, ...claims }).setProtectedHeader({ alg, kid }).sign(key);
const present = async (token, handler = bearer) =>
  run(handler, { headers: { authorization: `Bearer ${await token}` } });

test("Entra's two token shapes give a principal, which lands on the rows", async () => {
  for (const iss of ['https://login/red/v2.0', 'https://sts/red/']) {
    const { body, rows } = await present(sign({ iss }));
    has(body, { id: 'object', tenant: 'red', roles: ['user'] });
    assert.equal(rows.find(({ kind }) => kind === 'request').userId, 'object');
  }
});

for (const [name, token] of Object.entries({
  "another tenant's issuer": () => sign({ iss: 'https://login/blue/v2.0' }),
  'another audience': () => sign({ aud: 'other' }),
  'a past expiry': () => sign({ exp: Date.now() / 1000 - 3600 }),
  'no expiry': () => sign({ exp: undefined }),
  "another key's signature": () => sign({}, 'old', pairs.new.privateKey),
  'a shared-secret algorithm': () => sign({}, 'old', Buffer.alloc(32), 'HS256'),
  'no signature': () => new UnsecuredJWT(CLAIMS).encode(),
})) {
  test(`a token with ${name} is a 401`, async () =>
    has(await present(token()), { status: 401, headers: { 'www-authenticate': /invalid_token/ } }));
}

test('a new signing key is taken up once it is published', async () => {
  assert.equal((await present(sign({}, 'new'))).status, 401);
  published = ['old', 'new'];
  assert.equal((await present(sign({}, 'new'))).status, 200);
});

test("an issuer that is down is a 503, not the caller's fault", async () => {
  const down = await serve((_request, response) => response.writeHead(500).end());
  assert.equal((await present(sign(), whoAmI(jwtBearer({ ...options, jwksUri: down })))).status, 503);
});

test("App Service's principal header counts only where the platform guarantees it", async () => {
  const claims = [
    { typ: 'oid', val: 'ann' },
    { typ: 'roles', val: 'admin' },
  ];
  const ask = () =>
    run(whoAmI(appServiceAuthentication()), { headers: { 'x-ms-client-principal': btoa(JSON.stringify({ claims })) } });
  assert.equal((await ask()).status, 401);
  process.env.WEBSITE_AUTH_ENABLED = 'True';
  has((await ask()).body, { id: 'ann', roles: ['admin'] });
});

test("the principal maps to the app's user once in an operation", async () => {
  let mapped = 0;
  const user = appUser(({ id }) => `${id} ${++mapped}`);
  const handler = async () => ({ jsonBody: await Promise.all([user(), user()]) });
  assert.deepEqual(
    [(await run(handler, { user: { id: 'a' } })).body, (await run(handler, { user: { id: 'b' } })).body],
    [
      ['a 1', 'a 1'],
      ['b 2', 'b 2'],
    ],
  );
});

for (const [name, source, request] of [
  ['route', tenantFrom.route('tenant'), (tenant) => [{}, tenant]],
  ['host', tenantFrom.host('example.com'), (tenant) => [{}, `https://${tenant}.example.com/api/x`]],
  ['cookie', tenantFrom.cookie('t'), (tenant) => [{ headers: { cookie: `t=${tenant}` } }, 'x']],
]) {
  test(`a tenant from the ${name} is checked against the principal`, async () => {
    const handler = withMiddleware([resolveTenant({ from: [source] })], () => ({ body: currentTenant() }));
    const ask = (tenant, user) => (([init, path]) => run(handler, { ...init, user }, path))(request(tenant));
    const ann = { id: 'ann', tenant: 'red' };
    has(await ask('red', ann), { text: 'red', rows: { 0: { properties: { tenant: 'red' } } } });
    assert.deepEqual([(await ask('blue', ann)).status, (await ask('red')).status], [403, 401]);
  });
}

test('an assertion outlasts the retry window and a key rotation, and no more', async () => {
  const [first, second] = ['a', 'b'].map((letter) => letter.repeat(32));
  const using = (...keys) => assertions({ keys, anonymousTenant: 'public' });
  const event = { attributes: { id: '1', source: '/s', type: 't' }, json: '1.10' };
  const signed = await using(first).sign(event, { tenant: 'red', principal: { id: 'ann', roles: [] } });
  const inDays = (days) => new Date(Date.now() + days * 86_400_000);
  has(await using(second, first).verify(signed, inDays(8)), { tenant: 'red', principal: { id: 'ann' } });
  await assert.rejects(using(first).verify(signed, inDays(10)), /exp/);
  await assert.rejects(using(second).verify(signed), /key that is not known/);
  await assert.rejects(using(first).verify({ ...signed, json: '1.1' }), /changed/);
  assert.deepEqual(await using(first).verify(event), { tenant: 'public' });
});

test("the client's address is the one that the front end wrote, whatever the client sent", () => {
  const of = (forwarded, proxies) => clientAddress({ headers: new Headers({ 'x-forwarded-for': forwarded }) }, proxies);
  assert.equal(of('10.0.0.1, 203.0.113.9:51000'), '203.0.113.9');
  assert.equal(of('10.0.0.1, [2001:db8::1]:51000, ::ffff:127.0.0.1'), '2001:db8::1');
  assert.equal(of('10.0.0.1, 203.0.113.9, 198.51.100.2:443', 1), '203.0.113.9');
  assert.equal(of('<script>'), undefined);
});
