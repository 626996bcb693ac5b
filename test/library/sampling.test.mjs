import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { samplingScore } from '../../dist/shared/core/trace.js';
import { has, only, SEEDED, until } from '../support/basics.mjs';
import { runApp } from '../support/stack.mjs';

const require = createRequire(import.meta.url);
const idOf = (n) => createHash('md5').update(String(n)).digest('hex');
const traceparentOf = (traceId) => `00-${traceId}-${'1'.repeat(16)}-01`;
const restored = (rows) => rows.reduce((sum, { sampleRate = 100 }) => sum + 100 / sampleRate, 0);

function shop({ app, th, events, given }) {
  th.setup({ sampling: given });
  const hub = events.eventHubPublisher({ connection: 'EventsHub', hub: 'second' });
  const trigger = (name, handler) =>
    app.eventHub(name, {
      connection: 'EventsHub',
      eventHubName: name,
      cardinality: 'many',
      handler: events.eachEvent(handler),
    });
  trigger('first', async ({ body }, operation) => {
    console.log('line');
    th.trackEvent('event');
    if (body.fail) operation.fail(new Error('failed'));
    await hub.publish({ type: 'next', body });
  });
  trigger('second', () => th.trackMetric('done', 1));
  app.get('headers', () => ({ jsonBody: th.traceHeaders() }));
}

async function start(t, given) {
  const app = await runApp(shop, { given });
  t.after(app.stop);
  return app;
}

/** The app is stopped at the end, so that it holds no row back. */
async function run(app, events) {
  await app.toHub('first', events);
  await until(() => app.rows.all().filter(({ name }) => name === 'done').length === events.length, 90);
  await app.host.stop();
  return { ...app, named: (name) => app.rows.all().filter((row) => row.name === name) };
}
const idsFrom = (first, length) => Array.from({ length }, (_, n) => idOf(first + n));
const eventsOf = (ids, body = {}, more) =>
  ids.map((id) => ({ body, properties: { traceparent: traceparentOf(id), ...more } }));

test("the score is Application Insights' own", () => {
  const { getSamplingHashCode } = require(
    join(dirname(require.resolve('@azure/monitor-opentelemetry-exporter')), 'sampling/samplingUtils.js'),
  );
  fc.assert(
    fc.property(fc.nat(), (n) => Math.abs(samplingScore(idOf(n)) - getSamplingHashCode(idOf(n))) < 1e-9),
    SEEDED,
  );
});

test('at 10%', async (t) => {
  const started = await start(t, { percent: 10 });
  has((await started.call('/api/headers')).body, { tracestate: 'tracehop=n:10' });
  const [fresh, decided] = [idsFrom(0, 300), idsFrom(300, 40)];
  const app = await run(started, [...eventsOf(fresh), ...eventsOf(decided, {}, { tracestate: 'tracehop=n:2' })]);

  /** Of these traces, those that score under the percentage have each row, at that rate, and no other has any. */
  function checkKept(ids, percent) {
    const kept = ids.filter((id) => samplingScore(id) < percent).map((id) => `${id} ${percent}`);
    for (const name of ['Handle first', 'line', 'event', 'Publish next', 'Handle next']) {
      const rows = app.named(name).filter(({ traceId }) => ids.includes(traceId));
      assert.deepEqual(rows.map(({ traceId, sampleRate }) => `${traceId} ${sampleRate}`).sort(), kept.sort(), name);
      // Three standard deviations of a binomial count.
      assert.ok(Math.abs(restored(rows) - ids.length) < 3 * Math.sqrt(ids.length * (100 / percent - 1)), name);
    }
  }
  await t.test('a trace is kept whole or not at all, and restored counts are near the truth', () =>
    checkKept(fresh, 10),
  );
  await t.test("a later hop follows the first hop's rate", () => checkKept(decided, 50));
});

test('a rate limit keeps few of a burst, each alike on both hops', async (t) => {
  const app = await run(await start(t, { tracesPerSecond: 5 }), eventsOf(idsFrom(0, 300)));
  const kept = (name) =>
    app
      .named(name)
      .map(({ traceId, sampleRate }) => `${traceId} ${sampleRate}`)
      .sort();
  assert.deepEqual(kept('Handle next'), kept('Handle first'));
  assert.ok(kept('line').length > 0 && kept('line').length < 150);
});

test('a failed operation is kept with its logs, and counts as one', async (t) => {
  const app = await run(await start(t, { percent: 1, keepFailed: true }), eventsOf(idsFrom(0, 20), { fail: true }));
  assert.deepEqual(
    [restored(app.named('Handle first')), app.named('line').length, app.named('failed').length],
    [20, 20, 20],
  );
  assert.ok(app.named('Handle next').length < 5);
  has(only(app.rowsOf(idOf(0)), 'Handle first'), { success: false });
});
