import assert from 'node:assert/strict';
import { Writable } from 'node:stream';
import { test } from 'node:test';
import { inspect } from 'node:util';
import axios from 'axios';
import fc from 'fast-check';
import pino from 'pino';
import { captureWinston, currentOperation, scrubText, trackEvent } from 'tracehop';
import winston from 'winston';
import { stringify } from 'yaml';
import { has, only, SEEDED, serve } from '../support/basics.mjs';
import { startRecorder } from './recorder.mjs';

const record = await startRecorder();
const nowhere = () => new Writable({ write: (_chunk, _encoding, done) => done() });
const pinoLog = pino(nowhere());
const winstonLog = winston.createLogger({ transports: [new winston.transports.Stream({ stream: nowhere() })] });
captureWinston(winstonLog);
const origin = await serve((_request, response) => response.writeHead(500, { 'set-cookie': 'id=S3CRET' }).end());

const names = fc.constantFrom(
  ...'authorization Authorization cookie set-cookie password DB_PASSWORD passphrase token refresh_token'.split(' '),
  ...'clientSecret secretKey X-Api-Key apiKey Ocp-Apim-Subscription-Key x-functions-key aeg-sas-key'.split(' '),
  ...'API_KEY_PROD password2 passwordConfirmation apiKeys secrets IDENTITY_HEADER'.split(' '),
);
const secrets = fc.oneof(
  fc.stringMatching(/^[A-Za-z0-9+/_-]{6,40}$/).map((text) => `Zq7${text}`),
  fc.nat(999).map((number) => 731_942_586_000 + number),
);
class Options {}
const holders = fc.constantFrom(
  (name, value) => ({ [name]: value }),
  (name, value) => ({ [name]: [value, value] }),
  (name, value) => ({ [name]: { value } }),
  (name, value) => Object.assign(new Options(), { [name]: value }),
  (name, value) => Object.assign(Object.create(null), { [name]: value }),
  (name, value) => Object.assign(new Error('failed'), { [name]: value }),
  (name, value) => new Map([[name, value]]),
  (name, value) => new Headers([[name, value]]),
  (name, value) => new URLSearchParams([[name, value]]),
  (name, value) => new URL(`https://shop.example/?${name}=${value}`),
  (name, value) => new Request('https://shop.example/', { headers: { [name]: value } }),
  (name, value) => [[name, String(value)]],
  (name, value) => ['Host', 'shop', name, String(value)],
  (name, value) => ({ name, value: String(value) }),
  (name, value) => ({ value: String(value), name }),
  (name, value) => ({ Key: name, Value: String(value) }),
  (name, value) => `--a\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${value}\r\n--a--`,
  (name, value) => `GET / HTTP/1.1\r\nHost: shop\r\n${name}: ${value}\r\nAccept: */*\r\n\r\n`,
  (name, value) => `${name}: Basic ${value}`,
  (name, value) => `user=ann; ${name}=${value}; mode=1`,
  (name, value) => `<${name}>${value}</${name}>`,
  (name, value) => new Error(`refused ${name} = "it's ${value}"`),
);
const wrappers = fc.constantFrom(
  (value) => ({ inner: value }),
  (value) => [1, value],
  (value) => new Set([value]),
  (value) => new Map([['inner', value]]),
  (value) => new Error('outer', { cause: value }),
  (value) => JSON.stringify(value),
  (value) => JSON.stringify(value, undefined, 2),
  (value) => inspect(value, { depth: 9 }),
  (value) => inspect(value, { depth: 9, colors: true }),
);
const writers = fc.constantFrom(
  (value, context) => context.log(value),
  (value, context) => context.log('sent', { value }),
  (value, context) => context.log('%s %j %o', value, value, value),
  (value) => pinoLog.info({ value }, 'sent %o', value),
  (value) => winstonLog.info('sent', { value }),
  (value) => trackEvent('sent', { value }),
  (value) => currentOperation().setProperty('sent', value),
);

test('a planted secret reaches no row, however it is held, printed and logged', () =>
  fc.assert(
    fc.asyncProperty(
      names,
      secrets,
      holders,
      fc.array(wrappers, { maxLength: 3 }),
      writers,
      async (name, secret, hold, wraps, write) => {
        const value = wraps.reduce((inner, wrap) => wrap(inner), hold(name, secret));
        const rows = await record((_request, context) => write(value, context));
        assert.ok(!JSON.stringify(rows).includes(String(secret).slice(0, 9)), JSON.stringify(rows));
      },
    ),
    { ...SEEDED, numRuns: process.env.FULL_SIZE ? 1500 : 500 },
  ));

test('nor does one in a table, or in YAML', () =>
  fc.assert(
    fc.asyncProperty(names, secrets, async (name, secret) => {
      const rows = await record((_request, context) => {
        const fields = { user: 'ann', [name]: secret };
        for (const data of [fields, [fields, fields], new Map(Object.entries(fields)), { [name]: { a: 1, b: secret } }])
          console.table(data);
        for (const value of [secret, `two ${secret}`, `one\n\n${secret}\n`, [1, secret], { old: secret }])
          context.log(stringify({ db: { [name]: value, user: 'ann' } }));
        context.log(stringify({ env: [{ name, value: secret }], user: 'ann' }));
      });
      assert.ok(!JSON.stringify(rows).includes(String(secret).slice(0, 9)), JSON.stringify(rows));
      assert.equal(rows.filter((row) => row.name.includes('ann')).length, 9);
    }),
    { ...SEEDED, numRuns: 25 },
  ));

test("a logged request or context shows no function key, and keeps the query's other parameters", async () => {
  const rows = await record(
    (request, context) => {
      for (const value of [request, request.query, { query: Object.fromEntries(request.query) }, context]) {
        context.log(value);
        context.log(inspect(value));
      }
    },
    { query: '?code=S3CRET&order=A-1', headers: { 'x-functions-key': 'S3CRET' } },
  );
  assert.doesNotMatch(JSON.stringify(rows), /S3CRET/);
  for (const { name } of rows.slice(0, 6)) assert.match(name, /A-1/);
});

test("an axios error shows neither the request's credentials nor the answer's cookie", async () => {
  const options = { auth: { username: 'ann', password: 'S3CRET' }, params: { code: 'S3CRET' }, proxy: false };
  const error = await axios.postForm(origin, { token: 'S3CRET' }, options).catch((thrown) => thrown);
  const rows = await record((_request, context) => {
    context.error(error);
    context.error('failed', { error });
    context.error(error.request._header);
    context.error(inspect(error, { depth: 4 }));
    context.error(error.response);
    pinoLog.error(error);
    winstonLog.error('failed', error);
  });
  assert.equal(rows.length, 8);
  assert.doesNotMatch(JSON.stringify(rows), new RegExp(`S3CRET|${btoa('ann:S3CRET').slice(0, 12)}`));
});

test("a key in an outgoing call's address is masked", async () => {
  const rows = await record(() => fetch(`${origin}/v1?subscription-key=S3CRET&order=A-1`));
  has(only(rows, 'GET /v1'), { url: `${origin}/v1?subscription-key=[redacted]&order=A-1` });
});

test('only the secret is masked, and masked JSON is still JSON', () => {
  for (const [text, expected] of [
    ['X-Api-Key: v sent to shop', 'X-Api-Key: [redacted] sent to shop'],
    ['login with password: v, user: ann', 'login with password: [redacted], user: ann'],
    ['{"token":123,"n":1}', '{"token":"[redacted]","n":1}'],
    ['{"cookie":["a]","b"],"n":1}', '{"cookie":"[redacted]","n":1}'],
    [String.raw`"{\"secretKey\":\"a\\\"b\",\"n\":1}"`, String.raw`"{\"secretKey\":\"[redacted]\",\"n\":1}"`],
    [String.raw`'Authorization: Basic abc\r\nHost: a'`, String.raw`'Authorization: [redacted]\r\nHost: a'`],
    ["{ OPENAI_KEY: 'v', PARTITION_KEY: 'a' }", "{ OPENAI_KEY: '[redacted]', PARTITION_KEY: 'a' }"],
    ['token Zq7Kx91m', 'token [redacted]'],
    ["The password is 'Zq7Kx91m'.", "The password is '[redacted]'."],
    [`Using API key ${'0f'.repeat(16)} now`, 'Using API key [redacted] now'],
    ['API key: v', 'API key: [redacted]'],
    ['az login --password v --tenant a', 'az login --password [redacted] --tenant a'],
    ['Server=x;Password=ab v;Port=1', 'Server=x;Password=[redacted];Port=1'],
    ['mongodb://u:a/bv==@h:10255/?appName=@h@', 'mongodb://u:[redacted]@h:10255/?appName=@h@'],
    ['<add key="ApiKey" value="v"/>', '<add key="ApiKey" value="[redacted]"/>'],
    ['<w:Password Type="t">v</w:Password>', '<w:Password Type="t">[redacted]</w:Password>'],
    ['<password><![CDATA[v]]></password>', '<password>[redacted]</password>'],
    ['Authorization: Custom v', 'Authorization: [redacted]'],
    ['Cookie: a=v; b=v', 'Cookie: [redacted]'],
    ['got the header authorization: v', 'got the header authorization: [redacted]'],
    ['sent Authorization: Basic v for order A-1', 'sent Authorization: [redacted] for order A-1'],
    ['sent Authorization: Digest username="ann", response="v1"', 'sent Authorization: [redacted]'],
    ['sent authorization: abc123def for order A-1', 'sent authorization: [redacted] for order A-1'],
    ['sent authorization: Custom abc123def twice', 'sent authorization: Custom [redacted] twice'],
    ['bad cookie: sid=v; theme=dark in order A-1', 'bad cookie: [redacted] in order A-1'],
    ['authorization=v order=A-1', 'authorization=[redacted] order=A-1'],
    ['curl -u ann:v https://shop.example:8443', 'curl -u ann:[redacted] https://shop.example:8443'],
    ["curl -X POST \\\n  --user 'ann:v w' x", "curl -X POST \\\n  --user 'ann:[redacted]' x"],
    ['curl -su sk_live_v: x', 'curl -su [redacted]: x'],
    ['postgres://me:p@ss@db/shop', 'postgres://me:[redacted]@db/shop'],
    ['postgres://app:p@ss/w0rd@db/shop?to=a@b', 'postgres://app:[redacted]@db/shop?to=a@b'],
    [
      'cache:6380,password=Ab1=,ssl=True,abortConnect=False',
      'cache:6380,password=[redacted],ssl=True,abortConnect=False',
    ],
    ['password=a,bcd=efg,ssl=True', 'password=[redacted],ssl=True'],
    ['Invalid API Key provided: sk_live_51HxQ7', 'Invalid API Key provided: sk_live_[redacted]'],
    ['ghp_abcdefgh', 'ghp_[redacted]'],
    [`sk-proj-${'aB3'.repeat(8)}.`, 'sk-[redacted].'],
    ['Invalid password: hunter', 'Invalid password: [redacted]'],
    ["{ password: 'not telling', token: 'expired1' }", "{ password: '[redacted]', token: '[redacted]' }"],
  ]) {
    assert.equal(scrubText(text), expected);
    assert.equal(scrubText(expected), expected);
  }
});

test('ordinary words and ids are left alone', () => {
  for (const text of [
    'The token expired, so the password must be given again',
    'Invalid token: expired',
    'Card authorization failed: do_not_honor; token: expired; Invalid password: too short',
    'task_live_orders, npm_config_registry_of_the_shop, risk-Assessment2024-for-the-shop',
    'Card authorization: declined, insufficient funds for order A-1042',
    'Card Authorization: DECLINED (51) for order A-1042',
    'Payment authorization: insufficient_funds',
    'Error: Authorization: declined by the issuer',
    'Pre-authorization: refusée, fonds insuffisants',
    'Return authorization: RMA-1042 was issued for order A-1042',
    'Out of stock, chocolate chip cookie: 12 boxes short',
    'docker run -u 1000:1000 shop',
    'Error: Invalid token:\n    at check (auth.js:1:1)',
    'GetSecret db-password-2, token 3f2b8c1e-5d4a-4e6f-9a7b-0c1d2e3f4a5b, reset password ORDER-1042, authorization ch_3NkLm2Ab',
    'Bearer authentication failed; Basic information follows',
    'POST /oauth2/token: 400',
    "{ code: 'ECONNRESET', key: 'orders/1', partitionKey: 'red', idempotencyKey: 'k-1', maxTokens: 5, token: undefined }",
    "{ key: '3f2b8c1e-5d4a-4e6f-9a7b-0c1d2e3f4a5b', missing: [ 'password', 'email' ], tokenCount: 3 }",
    'status code: 404, exit code=1, mail ann@shop.example at https://shop.example:8443/a@b',
    '00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01',
  ])
    assert.equal(scrubText(text), text);
});

test('a text that is too long to search says that it was cut', () => {
  const text = 'word '.repeat(8000);
  assert.equal(scrubText(text), text);
  assert.equal(scrubText(`${text}password=v`), `${text}… [truncated]`);
});

test('properties are masked by name too, unless they say only whether there is a secret', async () => {
  const [row] = await record(() => trackEvent('a', { COSMOS_KEY: 'v', auth: 'ann:v', hasPassword: true, token: null }));
  has(row.properties, { COSMOS_KEY: '[redacted]', auth: '[redacted]', hasPassword: 'true', token: 'null' });
});

test('a token is masked as the user of a web address and in a list, and a count of tokens is not', async () => {
  const long = 'S3CRET'.repeat(4);
  const masked = await record((_request, context) => {
    for (const user of ['S3CRET', 'S3CRET:', `${long}:x-oauth-basic`]) context.log(`git+https://${user}@git.example/a`);
    for (const tokens of [['S3CRET'], { access: 'S3CRET' }, 'S3CRET', [{ value: 'S3CRET' }]]) {
      context.log('got', { tokens, inner: { refresh_tokens: tokens } });
      context.log(JSON.stringify({ tokens }));
      pinoLog.info({ tokens }, 'got');
    }
  });
  assert.doesNotMatch(JSON.stringify(masked), /S3CRET/);
  assert.equal(masked[0].name, 'git+https://[redacted]@git.example/a');
  for (const text of ['abfss://orders@lake.example/a', 'https://shop.example?to=ann@shop.example', 'used tokens: 512'])
    assert.equal(scrubText(text), text);
  const [counts] = await record((_request, context) => context.log('used', { max_tokens: 512, tokens: { input: 5 } }));
  assert.doesNotMatch(JSON.stringify(counts), /redacted/);
});

test("a payment's authorization keeps its reason, and no credential", async () => {
  const paymentAuthorization = { status: 'declined', reason: 'over_daily_cap', token: 'S3CRET', proof: 'S3CRETabc' };
  const fields = { authorization: 'do_not_honor', paymentAuthorization, stripeKey: 'sk_live_S3CRET' };
  const caller = { proxyAuthorization: { status: 'ok', value: 'S3CRET' }, authorization: { user: 'S3CRET' } };
  const rows = await record((_request, context) => {
    for (const value of [fields, { inner: fields }].map((each) => ({ ...each, caller }))) {
      for (const printed of [value, JSON.stringify(value), inspect(value, { colors: true })]) context.log(printed);
      pinoLog.warn(value, 'a');
      winstonLog.warn('a', value);
    }
  });
  assert.equal(rows.length, 11);
  assert.doesNotMatch(JSON.stringify(rows), /S3CRET/);
  for (const row of rows.slice(0, -1)) assert.match(JSON.stringify(row), /do_not_honor.*declined.*over_daily_cap/);
});
