import assert from 'node:assert/strict';
import { test } from 'node:test';
import { only, serve, until } from '../support/basics.mjs';
import { namesOf, runBeside } from './tools.mjs';

let received = '';
const AGENT = await serve((request, response) =>
  request.on('data', (chunk) => (received += chunk.toString('latin1'))).on('end', () => response.end('{}')),
);
const ECHO = await serve((request, response) => response.end(JSON.stringify(request.headers)));
const env = {
  DD_TRACE_AGENT_URL: AGENT,
  DD_INSTRUMENTATION_TELEMETRY_ENABLED: 'false',
  DD_REMOTE_CONFIGURATION_ENABLED: 'false',
  DD_CRASHTRACKING_ENABLED: 'false',
  DD_TRACE_STARTUP_LOGS: 'false',
};

function shop({ app, th, load, given }) {
  if (given.second) th.setup();
  const tracer = load('dd-trace').init({ flushInterval: 0 });
  if (given.second) new tracer.TracerProvider().register();
  else th.setup();
  app.get('order', (request) =>
    tracer.trace(`charge-${request.query.get('id')}`, async (span) => {
      const sent = await (await fetch(`${given.ECHO}/bank`)).json();
      const plain = await new Promise((resolve) =>
        load('node:http').get(`${given.ECHO}/plain`, (answer) => resolve(load('node:stream/consumers').json(answer))),
      );
      console.log('charged');
      return { jsonBody: { sent, plain, active: tracer.scope().active() === span, id: span.context().toTraceId() } };
    }),
  );
}

for (const second of [false, true]) {
  test(`dd-trace, started ${second ? 'second, with its provider' : 'first'}, keeps its traces, and ours cross the next hop`, async (t) => {
    const app = await runBeside(t, shop, {
      given: { second, ECHO },
      env: { ...env, DD_TRACE_PROPAGATION_STYLE_INJECT: 'datadog' },
    });
    for (const id of [`${second}1`, `${second}2`]) {
      const { traceId, body } = await app.get(`order?id=${id}`);
      assert.equal(body.active, true);
      await until(() => received.includes(`charge-${id}`));
      const rows = await app.whole(traceId);
      assert.deepEqual(namesOf(rows), ['GET /api/order', 'GET /bank', 'GET /plain', 'charged']);
      for (const [name, headers] of [
        ['GET /bank', body.sent],
        ['GET /plain', body.plain],
      ]) {
        assert.equal(headers['x-datadog-trace-id'], body.id);
        assert.equal(headers.traceparent, `00-${traceId}-${only(rows, name).spanId}-01`);
      }
    }
    assert.deepEqual(app.said(), []);
  });
}

test("dd-trace's own traceparent is left as it is, and the remedy is said once", async (t) => {
  const app = await runBeside(t, shop, { given: { ECHO }, env });
  const { body } = await app.get('order');
  assert.equal(BigInt(`0x${body.sent.traceparent.slice(19, 35)}`), BigInt(body.id));
  await until(() => only(app.said(), (line) => line.includes('DD_TRACE_PROPAGATION_STYLE_INJECT=datadog')));
});
