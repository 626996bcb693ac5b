import assert from 'node:assert/strict';
import { createServer as createProxy } from 'node:http';
import { createServer } from 'node:https';
import { connect } from 'node:net';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { buffer, json } from 'node:stream/consumers';
import { describe, test } from 'node:test';
import { gunzipSync } from 'node:zlib';
import { folderWith, has, newCaller, only, serve, until } from '../support/basics.mjs';
import { anyIdentity } from '../support/identity.mjs';
import { runApp } from '../support/stack.mjs';

function shop({ app, th, given }) {
  // The start-up row comes at a time of its own, and would join any batch.
  th.setup({ ...given, processors: [({ name }) => name !== 'tracehop.start'] });
  app.get('lines', ({ query }) => {
    for (let n = 0; n < Number(query.get('n')); n++) console[n < 3 ? 'log' : 'debug'](`line ${n}`);
  });
  // Seven batches, where there are six buffers to lend them in.
  app.get('burst', () => {
    for (let n = 0; n < 7000; n++) th.trackEvent('burst', { n });
  });
  app.get('huge', () =>
    console.log('é'.repeat(100_000), Object.fromEntries(Array.from({ length: 50 }, (_, i) => [i, 'é'.repeat(10_000)]))),
  );
  app.get('later', () => void th.background('Later', () => new Promise((resolve) => setTimeout(resolve, 500))));
  app.get('crash', () => new Promise(() => setTimeout(() => JSON.parse('{'))));
}

async function start(t, options) {
  const app = await runApp(shop, options);
  t.after(app.stop);
  return { ...app, named: (name) => app.rows.all().filter((row) => row.name === name) };
}

/** An ingestion endpoint that answers as told. Gives the settings that lead to it. */
async function endpoint(answer) {
  const { key, cert, instrumentationKey } = await anyIdentity();
  const listener = async (request, response) => {
    const sent = await buffer(request);
    const items = JSON.parse(request.headers['content-encoding'] === 'gzip' ? gunzipSync(sent) : sent);
    const [status, body = {}, headers] = answer(items, request, response) ?? [];
    if (!status) return;
    response.writeHead(status, { 'content-type': 'application/json', ...headers });
    response.end(typeof body === 'string' ? body : JSON.stringify(body));
  };
  const origin = await serve(listener, (handler) => createServer({ key, cert }, handler));
  return {
    APPLICATIONINSIGHTS_CONNECTION_STRING: `InstrumentationKey=${instrumentationKey};IngestionEndpoint=${origin}`,
    NODE_EXTRA_CA_CERTS: join(folderWith({ 'ca.pem': cert }), 'ca.pem'),
  };
}
const nameOf = ({ data: { baseData } }) => baseData.message ?? baseData.name;

// Cases with the same settings take turns in one app. The apps mostly wait, so two run at a time.
describe('delivery', { concurrency: 2 }, () => {
  test('with compression, a proxy and Entra authentication', async (t) => {
    const [tunnels, asked, seen] = [[], [], []];
    const env = await endpoint((items, { headers }) => (seen.push({ headers, names: items.map(nameOf) }), [200]));
    const identity = await serve((request, response) => {
      asked.push(new URL(request.url, 'http://localhost').searchParams.get('client_id'));
      response
        .setHeader('content-type', 'application/json')
        .end(JSON.stringify({ access_token: 'granted', expires_on: Math.floor(Date.now() / 1000) + 86_400 }));
    });
    const tunnel = ({ url }, socket) => {
      tunnels.push(url);
      socket.write('HTTP/1.1 200 OK\r\n\r\n');
      pipeline(socket, connect(url.split(':')[1], '127.0.0.1').unref(), socket, () => undefined);
    };
    const proxy = await serve(undefined, () => createProxy().on('connect', tunnel));
    const app = await start(t, {
      env: {
        ...env,
        HTTPS_PROXY: proxy,
        // The request for a token would go to the proxy too.
        NO_PROXY: 'localhost',
        IDENTITY_ENDPOINT: identity.replace('127.0.0.1', 'localhost'),
        IDENTITY_HEADER: 'h',
        APPLICATIONINSIGHTS_AUTHENTICATION_STRING: 'ClientId=abc;Authorization=AAD',
      },
      given: { compression: true },
    });
    await app.call('/api/lines?n=1');
    const { headers, names } = await until(() => seen[0]);

    await t.test('the rows arrive as gzip', () =>
      assert.deepEqual([headers['content-encoding'], names], ['gzip', ['line 0', 'GET /api/lines']]),
    );
    await t.test('they go through the proxy of HTTPS_PROXY', () =>
      assert.ok(env.APPLICATIONINSIGHTS_CONNECTION_STRING.endsWith(only(tunnels))),
    );
    await t.test("they have the managed identity's token", () =>
      assert.deepEqual([asked, headers.authorization], [['abc'], 'Bearer granted']),
    );
  });

  test('to an ingestion that answers in unusual ways', { concurrency: 1 }, async (t) => {
    let answer;
    const app = await start(t, { env: await endpoint((...args) => answer(...args)) });

    await t.test('after odd replies, one after another, every row arrives', async () => {
      const taken = [];
      const odd = [
        () => [200, '<html>Sign in</html>', { 'content-type': 'text/html' }],
        (response) => void response.writeHead(206, { 'content-length': 99 }).write('{', () => response.destroy()),
        () => [206, '<html>'],
      ];
      answer = (items, _request, response) =>
        odd.length > 0 ? odd.shift()(response) : (taken.push(...items.map(nameOf)), [200]);
      await app.call('/api/lines?n=1');
      await until(() => taken.length >= 2);
      assert.deepEqual(taken, ['line 0', 'GET /api/lines']);
    });

    await t.test(
      'of a half-accepted batch, what may be retried is, and what is refused is counted and reported',
      async () => {
        const taken = [];
        const refusals = new Map([
          ['line 0', 503],
          ['line 1', 400],
        ]);
        answer = (items) => {
          const errors = items.flatMap((item, index) => {
            const statusCode = refusals.get(nameOf(item));
            if (refusals.delete(nameOf(item))) return { index, statusCode, message: 'no' };
            taken.push(nameOf(item));
            return [];
          });
          return [
            errors.length > 0 ? 206 : 200,
            { itemsReceived: items.length, itemsAccepted: items.length - errors.length, errors },
          ];
        };
        await app.call('/api/lines?n=3');
        await until(() => taken.length >= 4);
        assert.deepEqual(taken.sort(), [
          'GET /api/lines',
          'line 0',
          'line 2',
          'tracehop: 1 rows were dropped: ingestion answered 400 no',
        ]);
      },
    );

    await t.test('a reply that stalls after its headers is given up, and the rows are sent again', async () => {
      const bodies = [];
      answer = (items, _request, response) =>
        bodies.push(items.map(nameOf)) === 1 ? void response.writeHead(200).write('{') : [200];
      await app.call('/api/lines?n=1');
      await until(() => bodies.length === 2);
      assert.deepEqual(bodies[1], ['line 0', 'GET /api/lines']);
    });

    // Late, as the process keeps the new address.
    await t.test('redirects are followed with the same rows, and remembered', async () => {
      const posts = [];
      const moves = { '/v2.1/track': [307, '/a/track'], '/a/track': [308, '/b/track'] };
      answer = (items, { url }) => {
        posts.push([url, items.length]);
        return url in moves ? [moves[url][0], {}, { location: moves[url][1] }] : [200];
      };
      await app.call('/api/lines?n=1');
      await until(() => posts.length === 3);
      await app.call('/api/lines?n=0');
      await until(() => posts.length === 4);
      assert.deepEqual(posts.flat(), ['/v2.1/track', 2, '/a/track', 2, '/b/track', 2, '/b/track', 1]);
    });

    await t.test(
      'rows that are under way to a silent ingestion when the process exits are sent by the next',
      async () => {
        const taken = [];
        answer = () => undefined;
        await app.call('/api/crash');
        answer = (items) => (taken.push(...items.map(nameOf)), [200]);
        await until(async () => (await app.call('/api/lines?n=0')) && taken.includes('GET /api/crash'));
      },
    );
  });

  test('to the local ingestion', { concurrency: 1 }, async (t) => {
    const app = await start(t);

    await t.test("a row over ingestion's limits is cut to fit, not lost", async () => {
      await app.call('/api/huge');
      await until(() => app.rows.all().some(({ name }) => name.startsWith('ééé')));
    });

    for (const fault of [{ fail: 1 }, { throttle: 1 }, { delayMs: 2000 }]) {
      await t.test(
        `with ingestion at ${JSON.stringify(fault)} handlers answer, and their rows arrive once afterwards`,
        async (t) => {
          const before = app.named('line 0').length;
          app.faults.set({ ingestion: fault });
          const admit = t.mock.method(app.faults, 'admit');
          let sent = 0;
          await until(async () => {
            assert.equal((await app.call('/api/lines?n=1')).status, 204);
            return ++sent && admit.mock.callCount() >= 2;
          }, 60);
          app.faults.set({});
          await until(() => app.named('line 0').length >= before + sent, 60);
          assert.equal(app.named('line 0').length, before + sent);
        },
      );
    }

    await t.test('7,000 rows in a burst all arrive, once, unsampled', async () => {
      await app.call('/api/burst');
      await until(() => app.named('GET /api/burst').length === 1, 60);
      assert.equal(app.named('burst').length, 7000);
      assert.equal(
        new Set(app.named('burst').map(({ properties, sampleRate }) => sampleRate ?? properties.n)).size,
        7000,
      );
    });

    await t.test('shutdown waits for background work, and sends its rows', async () => {
      await app.call('/api/later');
      await app.host.restart();
      has(only(app.named('Later')), { success: true });
    });

    await t.test('an uncaught error reaches ingestion in its trace, with the operation that it cut short', async () => {
      const { traceId, traceparent } = newCaller();
      await app.call('/api/crash', { headers: { traceparent } });
      const rows = await until(() => only(app.rowsOf(traceId), 'GET /api/crash') && app.rowsOf(traceId));
      has(only(rows, 'GET /api/crash'), { success: false });
      has(
        only(rows, ({ severity }) => severity === 'critical'),
        { exceptions: { 0: { type: 'SyntaxError' } } },
      );
    });
  });

  test('with the option waitForDelivery', { concurrency: 1 }, async (t) => {
    const app = await start(t, { given: { waitForDelivery: true } });

    await t.test('rows stored while ingestion was down outlive the process', async () => {
      app.faults.set({ ingestion: { fail: 1 } });
      await app.call('/api/lines?n=1');
      await app.host.restart();
      app.faults.set({});
      await app.call('/api/lines?n=0');
      await until(() => app.named('line 0').length === 1);
    });

    await t.test('the rows are there when the answer is', async () => {
      await app.call('/api/lines?n=2');
      assert.equal(app.named('line 1').length, 1);
    });
  });

  test('OTLP is a second destination, through the standard settings, and TRACEHOP_WAIT_FOR_DELIVERY waits for both', async (t) => {
    const received = {};
    const collector = await serve(async (request, response) => {
      received[request.url] = { key: request.headers['x-key'], ...(await json(request)) };
      response.end('{}');
    });
    const app = await start(t, {
      env: {
        OTEL_EXPORTER_OTLP_ENDPOINT: collector,
        OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json',
        OTEL_EXPORTER_OTLP_HEADERS: 'x-key=1',
        TRACEHOP_WAIT_FOR_DELIVERY: 'true',
      },
    });
    const { traceId, spanId, traceparent } = newCaller();
    await app.call('/api/lines?n=1', { headers: { traceparent } });
    const request = only(await app.whole(traceId), 'GET /api/lines');
    const { '/v1/traces': traces, '/v1/logs': logs } = await until(
      () => Object.keys(received).length === 2 && received,
    );
    assert.equal(traces.key, '1');
    has(traces.resourceSpans[0].scopeSpans[0].spans[0], {
      traceId,
      parentSpanId: spanId,
      spanId: request.spanId,
      name: request.name,
    });
    has(logs.resourceLogs[0].scopeLogs[0].logRecords[0], {
      traceId,
      spanId: request.spanId,
      body: { stringValue: 'line 0' },
    });

    await app.call('/api/lines?n=2');
    assert.equal(app.named('line 1').length, 1);
    assert.match(JSON.stringify(received['/v1/logs']), /line 1/);
  });
});
