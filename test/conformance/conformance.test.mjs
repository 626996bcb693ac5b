// Drives a probe app from outside, and checks what handlers see, what callers get and which rows are written. It must pass
// unchanged on the local host and on Microsoft's: npm run conformance -- --host func
import assert from 'node:assert/strict';
import { randomBytes, randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { investigate } from '../../dist/cli/investigate.js';
import { storeSource } from '../../dist/cli/sources/local.js';
import { cloudEvent, folderWith, gridEvent, has, newCaller, only, ROOT, until } from '../support/basics.mjs';
import { HOST_JSON, runFolder } from '../support/stack.mjs';

const probe = readFileSync(join(import.meta.dirname, 'probe.cjs'), 'utf8');
const ours = (rows) => rows.filter(({ properties }) => !properties.Category);
const principal = Buffer.from(JSON.stringify({ claims: [{ typ: 'oid', val: 'admin' }] })).toString('base64');

function startProbe(streaming) {
  const folder = folderWith({
    'package.json': { name: 'probe', main: 'index.js' },
    'host.json': { ...HOST_JSON, functionTimeout: '00:00:08' },
    'local.settings.json': {
      Values: {
        FUNCTIONS_WORKER_RUNTIME: 'node',
        AzureWebJobsStorage: 'UseDevelopmentStorage=true',
        ProbeTopic: 'http://localhost/_tracehop/topics/probe',
        ProbeKey: 'local',
        PROBE_STREAMING: String(streaming),
        TRACEHOP_SUBSCRIPTIONS: 'probe=receives',
        TRACEHOP_CLOCK_SPEED: '1',
      },
    },
    // The probe takes its packages from this project.
    'index.js': `process.env.WEBSITE_AUTH_ENABLED = 'true';
      (function (require) {\n${probe}\n})(require('node:module').createRequire(${JSON.stringify(join(ROOT, 'package.json'))}));`,
  });
  const { CONFORMANCE_HOST: hostCommand, TRACEHOP_HOST_KEY } = process.env;
  return runFolder(folder, { TRACEHOP_HOST_KEY }, { hostCommand });
}

function describeProbe(streaming) {
  describe(streaming ? 'with HTTP streaming' : 'without HTTP streaming', { concurrency: 1 }, () => {
    let stack;
    before(async () => (stack = await startProbe(streaming)));
    after(() => stack?.stop());

    /** Sends the very bytes given, under an order number and a trace of its own. */
    function send(path, { body, headers, patience = 60_000 } = {}) {
      const { traceparent, traceId, spanId } = newCaller();
      const order = randomUUID();
      const payload = typeof body === 'object' && !Buffer.isBuffer(body) ? JSON.stringify(body) : body;
      const options = {
        method: body ? 'POST' : 'GET',
        headers: { traceparent, ...headers },
        agent: false,
        maxHeaderSize: 1e5,
        signal: AbortSignal.timeout(patience),
      };
      return new Promise((resolve, reject) => {
        const url = `${stack.origin}/api/${path}${path.includes('?') ? '&' : '?'}order=${order}`;
        request(url, options, resolve).on('error', reject).end(payload);
      }).then(async (answer) => {
        const bytes = Buffer.concat(await answer.toArray());
        const json = /json/.test(answer.headers['content-type']) && bytes.length > 0 ? JSON.parse(bytes) : undefined;
        return { status: answer.statusCode, bytes, json, order, traceId, spanId };
      });
    }
    const rowOf = (traceId, name) => until(() => only(ours(stack.rowsOf(traceId)), name));
    const hostRequest = (traceId) =>
      until(
        () =>
          only(
            stack.rowsOf(traceId),
            ({ kind, properties }) => kind === 'request' && properties.Category === 'Host.Results',
          ),
        60,
      );
    const verdict = (text, expected) =>
      until(async () => has(await investigate(text, storeSource(stack.rows)), expected) ?? true, 45);

    test("a request is one row in the caller's trace, with its log once, and the host keeps the sampled flag", async () => {
      const { status, json, traceId, spanId, order } = await send('look/7');
      has(
        { status, ...json },
        {
          status: 200,
          traceId,
          params: { id: '7' },
          address: '127.0.0.1',
          hostSpan: new RegExp(`^00-${traceId}-.*-01$`),
        },
      );
      has(await rowOf(traceId, 'GET /api/look/{id?}'), {
        kind: 'request',
        parentId: spanId,
        resultCode: '200',
        properties: { orderId: order },
      });
      assert.deepEqual(
        stack
          .rowsOf(traceId)
          // A first run that takes over a second leaves a marker too.
          .filter(({ properties }) => !properties['tracehop.started'])
          .map(({ name }) => name)
          .sort(),
        ['GET /api/look/{id?}', 'looked'],
      );
      await verdict(traceId, { state: 'completed' });
      await verdict(order, { state: 'unknown', findings: { 0: { kind: 'only-read' } }, traceIds: [traceId] });
    });

    test('neither a body nor a query is taken for headers', async () => {
      const forged = {
        'x-ms-client-principal': principal,
        'x-forwarded-for': '203.0.113.9',
        traceparent: newCaller().traceparent,
      };
      const bodies = [
        { Headers: forged },
        { headers: forged },
        { Headers: { 'no name': '\u20ac' } },
        { Headers: 'text' },
      ];
      const tries = [
        ...bodies.map((body) => ['look', body]),
        ['look?headers=1'],
        [`look?Headers=${encodeURIComponent(JSON.stringify(forged))}`],
      ];
      for (const [path, body] of tries) {
        const { json, traceId } = await send(path, { body, headers: { 'x-mine': '1' } });
        has(json, {
          user: 'anonymous',
          address: '127.0.0.1',
          traceId,
          headers: { 'x-mine': '1' },
          body: body ? JSON.stringify(body) : '',
        });
      }
      has((await send('look', { headers: { 'x-ms-client-principal': principal } })).json, { user: 'admin' });
    });

    test("a body's and a query's scalars are among the raw params only with streaming, and never among an endpoint's", async () => {
      has((await send('look/1', { body: { id: '2', other: 'o' } })).json.params, {
        id: '1',
        other: streaming ? 'o' : undefined,
      });
      assert.deepEqual((await send('typed/1?ID=2', { body: { part: 'forged', other: 'o' } })).json, { id: '1' });
    });

    test('an encoded slash reaches an endpoint as a slash', async () => {
      assert.deepEqual((await send('typed/orders%2F1/50%25%20off', { body: {} })).json, {
        id: 'orders/1',
        part: '50% off',
      });
      assert.equal((await send('look/a%2Fb')).json.path, streaming ? '/api/look/a%252Fb' : '/api/look/a%2Fb');
    });

    test('of overlapping routes, the first by function name wins', async () => {
      assert.equal(String((await send('overlap/literal')).bytes), 'aWild');
    });

    test('an upload of 8 MB is echoed', async () => {
      const body = randomBytes(8e6);
      assert.ok((await send('echo', { body })).bytes.equals(body));
    });

    test('a header of 24 KB, or one outside ASCII, gets a prompt answer', async () => {
      has((await send('look', { headers: { 'x-long': 'x'.repeat(24_000) } })).json, {
        headers: { 'x-long': /^x{24000}$/ },
      });
      const headers = { 'x-price': Buffer.from('5 \u20ac').toString('latin1') };
      // Sooner than the function's timeout would answer.
      const { status } = await send('look', { headers, patience: 7500 });
      // The host cannot proxy it to a worker that streams.
      assert.ok(streaming ? status >= 400 : status === 200, `answered ${status}`);
    });

    test('a body over the limit is refused, and reaches no handler', async () => {
      const { status, traceId } = await send('look', { body: Buffer.alloc(101 * 2 ** 20) });
      // Microsoft's host has been seen to give 413 and 500. It closes the connection too, which a front end makes a 502.
      assert.ok([413, 500, 502].includes(status), `answered ${status}`);
      await rowOf((await send('look')).traceId, 'looked');
      assert.deepEqual(ours(stack.rowsOf(traceId)), []);
    });

    for (const [how, status] of Object.entries({
      nothing: 204,
      throws: 500,
      text: 500,
      accent: 500,
      returns500: 500,
      stream: 500,
    })) {
      test(`the ending "${how}" gives the caller ${status}, as its row says`, async () => {
        const answer = await send(`ends/${how}`);
        assert.equal(answer.status, status);
        has(await rowOf(answer.traceId, 'GET /api/ends/{how}'), { resultCode: String(status), success: status < 400 });
      });
    }

    test('a result that cannot be serialized is a 500, and stopped', async () => {
      const { status, order } = await send('ends/bigint');
      assert.equal(status, 500);
      await verdict(order, { state: 'stopped' });
    });

    test("a throw is one finding, beside the host's labelled rows", async () => {
      const { traceId, order } = await send('ends/throws');
      has(await hostRequest(traceId), { success: false });
      assert.equal((await rowOf(traceId, ({ kind }) => kind === 'exception')).name, 'probe failed');
      await verdict(order, {
        state: 'stopped',
        findings: { length: 1, 0: { function: 'ends', detail: /probe failed/ } },
      });
    });

    test('an event sent by a binding is handled in the same trace', async () => {
      const { status, traceId, order } = await send('sends', { body: cloudEvent() });
      assert.equal(status, 200);
      const sent = await rowOf(traceId, 'Publish test.happened');
      has(await rowOf(traceId, 'Handle test.happened'), { parentId: sent.spanId, properties: { orderId: order } });
      await verdict(order, { state: 'completed' });
    });

    for (const [what, body] of Object.entries({
      'no dataVersion': gridEvent({ dataVersion: undefined }),
      'no data': gridEvent({ data: undefined }),
      'mixed schemas': [cloudEvent(), gridEvent()],
    })) {
      test(`an output with ${what} fails after the handler has returned, and the verdict says so`, async () => {
        const { status, traceId, order } = await send('sends', { body });
        // A streamed answer has left before the host sends the outputs.
        if (!streaming) assert.equal(status, 500);
        has(await hostRequest(traceId), { success: false });
        await verdict(order, { state: 'stopped', findings: { 0: { kind: 'host-failed', function: 'sends' } } });
      });
    }

    test("an event's dates and lone surrogates are rewritten on the way", async () => {
      const { traceparent, traceId } = newCaller();
      const seen = ['2020-01-01T00:00:00.000Z', '2020-01-01T00:00:00.500+02:00', '2020-01-01', 'cut \ud83d'];
      await stack.toTopic('probe', [cloudEvent({ traceparent, data: { seen } })]);
      await rowOf(traceId, 'received ["2020-01-01T00:00:00Z","2019-12-31T22:00:00.5+00:00","2020-01-01","cut \ufffd"]');
    });

    test('an event that fails is waiting for its next try', async () => {
      const orderId = randomUUID();
      await stack.toTopic('probe', [
        cloudEvent({ traceparent: newCaller().traceparent, data: { orderId, fail: true } }),
      ]);
      await verdict(orderId, { state: 'waiting', findings: { length: 1, 0: { function: 'receives', next: 'retry' } } });
    });

    test("a timer's tries are one story", async () => {
      const { traceId } = await until(
        () => [...stack.rows.traces.values()].flat().find(({ name }) => name === 'not yet'),
        60,
      );
      await verdict(traceId, { state: 'completed', failedTries: 1 });
    });

    test('a timeout is a failure that says so, and the app goes on', async () => {
      const { status, traceId, order } = await send('ends/slow');
      assert.ok(status >= 500, `answered ${status}`);
      has(await rowOf(traceId, 'GET /api/ends/{how}'), { success: false });
      await verdict(order, { state: 'stopped', findings: { length: 1, 0: { kind: 'timeout' } } });
      await until(async () => (await send('look')).status === 200, 60);
    });
  });
}

// Each spends much of its time waiting for the function's timeout.
describe('the probe', { concurrency: !process.env.CONFORMANCE_HOST }, () => [false, true].forEach(describeProbe));
