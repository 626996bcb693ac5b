import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { cpSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { cloudEvent, ENV, folderWith, gridEvent, has, newCaller, only, ROOT, until } from '../support/basics.mjs';
import { HOST_JSON, runApp } from '../support/stack.mjs';

function shop({ app, th, events, load }) {
  const sleep = load('node:timers/promises').setTimeout;
  const fault = (name, way) => Object.defineProperty(way, 'name', { value: name });
  const faults = (role) => [
    fault(`${role}Throws`, () => JSON.parse('{')),
    fault(`${role}Rejects`, async () => JSON.parse('{')),
    fault(`${role}Thenable`, () => ({ then: (_resolve, reject) => reject(Object.create(null)) })),
  ];
  th.setup({
    logLevel: 'warn',
    initializers: faults('init'),
    processors: faults('proc'),
    extractor: faults('extract')[1],
  });
  app.get('callbacks', () => {
    const operation = th.currentOperation();
    for (const callback of faults('end')) (operation.onCompleted(callback), operation.onDispose(callback));
    return { body: String(process.pid) };
  });

  let release;
  app.get('flushes', async (_request, context) => {
    context.warn('held');
    await th.flush();
    process.kill(process.pid, 'SIGKILL');
  });
  app.eventHub('slow', {
    connection: 'Hubs',
    eventHubName: 'slow',
    cardinality: 'many',
    handler: () => new Promise((resolve) => (release = resolve)),
  });
  app.get('release', () => void release());
  app.eventHub('each', {
    connection: 'Hubs',
    eventHubName: 'each',
    cardinality: 'many',
    ...events.AS_BYTES,
    handler: events.eachEvent(({ body }) => console.warn(`got ${body}`)),
  });
  app.timer('retried', {
    schedule: '0 0 0 1 1 *',
    runOnStartup: true,
    retry: { strategy: 'fixedDelay', maxRetryCount: 2, delayInterval: 0 },
    handler: (_timer, context) =>
      context.retryContext.retryCount < 2 ? Promise.reject(new Error('not yet')) : undefined,
  });

  const emitter = new (load('node:events'))();
  const target = new EventTarget();
  const listeners = [];
  app.get('starts', () => {
    th.currentOperation().setProperty('customer', 'first');
    setInterval(() => (emitter.emit('tick'), target.dispatchEvent(new Event('tick')), listeners.pop()?.()), 20).unref();
  });
  app.get('listens', async () => {
    const look = (resolve) => () => {
      let request;
      try {
        ({ request } = th.currentOperation());
      } catch {
        // There is none.
      }
      resolve([th.tryCurrentOperation()?.name, request?.url]);
    };
    const seen = await Promise.all([
      new Promise((resolve) => emitter.once('tick', () => (console.warn('heard'), look(resolve)()))),
      new Promise((resolve) => target.addEventListener('tick', look(resolve), { once: true })),
      new Promise((resolve) => listeners.push(look(resolve))),
    ]);
    return { jsonBody: seen.flat().filter(Boolean) };
  });
  app.get('late', () => void sleep(50).then(() => th.trackEvent('after the end')));
}

const app = await runApp(shop, { settings: { Hubs: 'Endpoint=sb://localhost' } });
after(() => app.stop());
const allRows = () => [...app.rows.traces.values()].flat();
const get = async (path, stack = app) => {
  const { traceparent, traceId } = newCaller();
  return { traceId, ...(await stack.call(`/api/${path}`, { headers: { traceparent } })) };
};

test('a callback that throws or rejects is reported once, and harms neither the app nor its rows', async () => {
  const answers = [await get('callbacks'), await get('callbacks')];
  await app.call('/api/callbacks');
  assert.equal(answers[0].text, answers[1].text);
  for (const { traceId } of answers)
    has(
      only(await app.whole(traceId), ({ kind }) => kind === 'request'),
      { success: true },
    );
  const named = () => app.output.flatMap((line) => /^tracehop: the \w+ (\w+) threw/.exec(line)?.[1] ?? []).sort();
  await until(() => named().length >= 7);
  assert.deepEqual(named(), [
    'extractRejects',
    'initRejects',
    'initThenable',
    'initThrows',
    'procRejects',
    'procThenable',
    'procThrows',
  ]);
});

test("a timer's tries are one trace, and each failed one says what comes next", async () => {
  const tries = await until(() => {
    const rows = allRows().filter(({ name, properties }) => name === 'retried' && properties['faas.name']);
    return rows.length === 3 && rows;
  });
  assert.equal(new Set(tries.map(({ traceId }) => traceId)).size, 1);
  assert.deepEqual(
    tries
      .map(({ properties: p }) => [
        p['messaging.message.delivery_attempt'],
        p['tracehop.maxAttempts'],
        p['tracehop.next'],
      ])
      .sort(),
    [
      ['1', '3', 'retry'],
      ['2', '3', 'retry'],
      ['3', '3', undefined],
    ],
  );
});

test('a slow batch leaves one marker, which names its traces', async () => {
  const callers = Array.from({ length: 100 }, () => newCaller());
  await app.toHub(
    'slow',
    callers.map(({ traceparent }) => ({ body: {}, properties: { traceparent } })),
  );
  const markers = () => allRows().filter(({ properties }) => properties['tracehop.started']);
  await until(() => markers().length > 0);
  await app.call('/api/release');
  for (const { traceId } of callers) await until(() => app.rowsOf(traceId).length > 0);
  assert.deepEqual(
    only(markers()).properties['tracehop.traces'].split(','),
    callers.map(({ traceId }) => traceId),
  );
});

test("a listener that an ended request's timer fires sees nothing of that request", async () => {
  const first = await get('starts?card=1');
  await app.whole(first.traceId);
  assert.deepEqual((await get('listens')).body, []);
  await app.whole((await get('callbacks')).traceId);
  assert.deepEqual(
    app.rowsOf(first.traceId).map(({ name }) => name),
    ['GET /api/starts'],
  );
});

test("a request's own late rows stay in its trace", async () => {
  const { traceId } = await get('late');
  await until(() => app.rowsOf(traceId).some(({ name }) => name === 'after the end'));
});

test('a CloudEvent from Kafka is named by its headers, and is in its trace', async () => {
  const { traceparent, traceId, spanId } = newCaller();
  const headers = {
    ce_specversion: '1.0',
    ce_type: 'order.placed',
    ce_id: 'k-1',
    ce_source: '/kafka',
    ce_traceparent: traceparent,
  };
  const properties = Object.fromEntries(Object.entries(headers).map(([name, value]) => [name, Buffer.from(value)]));
  await app.toHub('each', [{ body: { n: 1 }, properties }]);
  await until(
    () =>
      has(only(app.rowsOf(traceId), 'Handle order.placed'), {
        parentId: spanId,
        properties: { 'messaging.message.id': 'k-1', 'cloudevents.event_source': '/kafka' },
      }) ?? true,
  );
});

test('each event of a list in one hub message is handled in its own trace, with its very characters', async () => {
  const callers = [newCaller(), newCaller()];
  const texts = [
    gridEvent({ data: { traceparent: callers[0].traceparent, n: 'N' } }),
    cloudEvent({ traceparent: callers[1].traceparent }),
  ].map((event) => JSON.stringify(event).replace('"N"', '1.50'));
  await app.toHub('each', [
    { body: Buffer.from(`[\n${texts.join(', ')}]`), properties: { 'Diagnostic-Id': newCaller().traceparent } },
  ]);
  for (const [i, { traceId }] of callers.entries()) await until(() => only(app.rowsOf(traceId), `got ${texts[i]}`));
});

test('flush() sends the rows that an operation still holds', async () => {
  const { traceId } = await get('flushes');
  await until(() => only(app.rowsOf(traceId), 'held'));
});

test('an operation that reaches its timeout is a failure that says so, whatever its handler does next', () => {
  const source = `
    const { startTestApp } = require('tracehop/testing');
    startTestApp(() => {
      require('tracehop').setup();
      require('@azure/functions').app.get('slow', () => new Promise((resolve) => setTimeout(resolve, 700, { status: 200 })));
    }).then(async (kit) => process.stdout.write(JSON.stringify((await kit.request('/api/slow')).rows)));`;
  const AzureWebJobsScriptRoot = folderWith({ 'host.json': { ...HOST_JSON, functionTimeout: '00:00:00.6' } });
  const rows = JSON.parse(
    spawnSync(process.execPath, ['-e', source], { cwd: ROOT, env: { ...ENV, AzureWebJobsScriptRoot } }).stdout,
  );
  has(only(rows, 'GET /api/slow'), { success: false, resultCode: '500' });
  assert.equal(only(rows, '"GET /api/slow" reached the function timeout').exceptions[0].type, 'TimeoutError');
});

test("two copies of the package share the operation, its items and the library's own", () => {
  const copy = folderWith();
  cpSync(join(ROOT, 'dist/shared'), join(copy, 'shared'), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(copy, 'node_modules'));
  const source = `
    const { startTestApp } = require('tracehop/testing');
    startTestApp(() => {
      const [one, two, identity] = ['tracehop', '${copy}/shared', '${copy}/shared/web/identity'].map(require);
      one.setup();
      const key = one.itemKey('item');
      require('@azure/functions').app.get('both', () => {
        one.currentOperation().set(key, 'kept');
        return { jsonBody: [one === two, two.currentOperation().get(key), identity.currentPrincipal().id] };
      });
    }).then(async (kit) => process.stdout.write(await (await kit.request('/api/both', { user: { id: 'ada' } })).response.text()));`;
  assert.equal(
    String(spawnSync(process.execPath, ['-e', source], { cwd: ROOT, env: ENV }).stdout),
    '[false,"kept","ada"]',
  );
});
