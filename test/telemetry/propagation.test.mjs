import assert from 'node:assert/strict';
import { once } from 'node:events';
import { request } from 'node:http';
import { test } from 'node:test';
import { TableClient } from '@azure/data-tables';
import { context, createTraceState, propagation, ROOT_CONTEXT, trace } from '@opentelemetry/api';
import { traceHeaders } from 'tracehop';
import { has, newCaller, only, serve } from '../support/basics.mjs';
import { startRecorder } from './recorder.mjs';

const record = await startRecorder({ baggage: ['orderId'], foldStorageCalls: true });
let received;
const origin = await serve((incoming, response) => {
  received = incoming.headers;
  incoming.resume().on('end', () => response.writeHead(incoming.url.includes('broken') ? 400 : 204).end());
});

/** What the next hop is told, for a request that came with these headers. */
async function passedOn(headers) {
  let sent;
  await record(() => (sent = traceHeaders()), { headers });
  return sent;
}

for (const [given, expected] of Object.entries({
  '00': '01',
  '01': '01',
  '02': '03',
  '03': '03',
  fd: '01',
  ff: '03',
})) {
  test(`the flags ${given} go on as ${expected}`, async () =>
    has(await passedOn({ traceparent: newCaller(given).traceparent }), { traceparent: new RegExp(`-${expected}$`) }));
}

for (const [given, expected = given] of [
  ['a=1,b=2,a=3', 'a=1,b=2'],
  ['1st=1,a@b@c=2,tenant@a-system-with-a-long-name=3,x@=4'],
  [' a=1 ,\t, b= 2', 'a=1,b= 2'],
  ['a=1,B=2', null],
  ['a=1,@b=2', null],
  [Array.from({ length: 33 }, (_, index) => `k${index}=1`).join(), null],
]) {
  test(`the tracestate ${JSON.stringify(given.slice(0, 50))} goes on as level 2 says`, async () =>
    has(await passedOn({ traceparent: newCaller().traceparent, tracestate: given }), {
      tracestate: expected ?? undefined,
    }));
}

test("what the app sets through OpenTelemetry's API crosses, beside the operation's own baggage", async () => {
  const headers = { traceparent: newCaller().traceparent, tracestate: 'a=1', baggage: 'orderId=7,other=1' };
  const carrier = {};
  const rows = await record(
    async () => {
      const baggage = propagation.getActiveBaggage();
      assert.deepEqual(baggage.getAllEntries(), [['orderId', { value: '7' }]]);
      const entries = { plan: { value: 'a b' }, 'bad\r\nname': { value: '1' }, long: { value: 'x'.repeat(300) } };
      const own = trace.getActiveSpan().spanContext();
      const scope = trace.setSpanContext(propagation.setBaggage(context.active(), propagation.createBaggage(entries)), {
        ...own,
        traceState: own.traceState.set('b', '2'),
      });
      propagation.inject(scope, carrier);
      await context.with(scope, () => fetch(origin));
    },
    { headers },
  );
  for (const sent of [carrier, received]) has(sent, { baggage: 'orderId=7,plan=a%20b', tracestate: 'b=2,a=1' });
  assert.doesNotMatch(JSON.stringify(rows), /plan/);
});

test('what propagation.extract() reads, propagation.inject() writes, with or without a span', async () => {
  await record(() => undefined);
  for (const given of [
    { traceparent: newCaller('03').traceparent, tracestate: 'a=1', baggage: 'b=2' },
    { baggage: 'b=2' },
  ]) {
    const carrier = {};
    propagation.inject(propagation.extract(ROOT_CONTEXT, given), carrier);
    assert.deepEqual(carrier, given);
  }
  const carrier = {};
  const parent = { ...newCaller(), traceFlags: 1, traceState: createTraceState('c=3') };
  propagation.inject(trace.setSpanContext(ROOT_CONTEXT, parent), carrier);
  has(carrier, { tracestate: 'c=3' });
});

const HOST = origin.slice('http://'.length);
for (const [name, headers] of Object.entries({
  'an object': { Expect: '100-continue' },
  'a flat list': ['Host', HOST, 'Expect', '100-continue'],
  'a list of pairs': [
    ['Host', HOST],
    ['Expect', '100-continue'],
  ],
})) {
  test(`a call with Expect: 100-continue in ${name} has a traceparent and a row`, async () => {
    const given = structuredClone(headers);
    const rows = await record(async () => {
      const call = request(`${origin}/upload`, { method: 'PUT', headers });
      const [response] = await once(
        call.on('continue', () => call.end('body')),
        'response',
      );
      await once(response.resume(), 'end');
    });
    const row = only(rows, 'PUT /upload');
    has(row, { resultCode: '204', target: HOST });
    assert.deepEqual([received.traceparent, headers], [`00-${row.traceId}-${row.spanId}-01`, given]);
  });
}

test('with foldStorageCalls, storage calls that succeed are measurements, and one that fails is a row', async () => {
  const add = (table) =>
    new TableClient(`${origin}/account`, table, { allowInsecureConnection: true }).createEntity({
      partitionKey: 'a',
      rowKey: 'b',
    });
  const rows = await record(() => Promise.allSettled([add('orders'), add('orders'), add('broken')]));
  has(rows, { length: 2, 0: { type: 'Azure table', success: false }, 1: { measurements: { 'storage.calls': 2 } } });
  assert.ok(rows[1].measurements['storage.ms'] > 0);
});
