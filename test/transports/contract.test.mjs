// What every transport owes. Each has a file in `contract/`, named after its folder in the library, which exports:
//   trigger      the trigger's binding
//   deliver      (kit, function name, payload, context fields or undefined) => the call's result
//   payloadOf    (the handler's input) => the payload; left out where the trigger takes none
//   carries      false, where the trigger cannot carry context
//   output       its output binding, if it has one, with `wrap` (payload => value) and `redeliver` (kit, name, what was sent)
import assert from 'node:assert/strict';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { startTestApp } from 'tracehop/testing';
import { has, newCaller, only, ROOT } from '../support/basics.mjs';

const names = readdirSync(join(ROOT, 'shared/transports'), { withFileTypes: true })
  .filter((entry) => existsSync(join(entry.parentPath, entry.name, 'transport.ts')))
  .map(({ name }) => name);
const transports = await Promise.all(
  names.map(async (name) => ({ name, ...(await import(`./contract/${name}.mjs`)) })),
);

let handler, extracted;
const order = [];
const kit = await startTestApp(async () => {
  const [{ app }, { setup }] = await Promise.all([import('@azure/functions'), import('tracehop')]);
  const around = async (_operation, next) => {
    order.push('before');
    return next().finally(() => order.push('after'));
  };
  setup({
    middleware: [around],
    baggage: ['region'],
    keys: { orderId: ['orderId', 'data.orderId'] },
    contextInBody: true,
    extractor: () => extracted,
  });
  for (const { name, trigger, output } of transports) {
    const answer = trigger.type === 'httpTrigger' ? { return: { type: 'http', name: '$return' } } : {};
    app.generic(name, { trigger: { name: 'input', ...trigger }, ...answer, handler: (...args) => handler(...args) });
    if (output)
      app.timer(`to-${name}`, {
        schedule: '0 0 0 1 1 *',
        return: { name: '$return', ...output },
        handler: (...args) => handler(...args),
      });
  }
});
const { currentOperation } = await import('tracehop');
const operationRow = (rows) =>
  only(rows, ({ kind, properties }) => kind === 'request' && !properties['messaging.batch.message_count']);
const PAYLOAD = { orderId: 'A-1' };

for (const { name, deliver, payloadOf, carries = true, output, wrap, redeliver } of transports) {
  describe(name, () => {
    const run = (work, context) => ((handler = work), deliver(kit, name, PAYLOAD, context));

    test('gives one request row, in the trace of which its logs are', async () => {
      const { rows, error } = await run((_input, context) => context.log('hello'));
      assert.ifError(error);
      has(operationRow(rows), { success: true, properties: { 'faas.name': name, InvocationId: /^[0-9a-f-]{36}$/ } });
      assert.ok(rows.some(({ spanId }) => spanId === only(rows, 'hello').parentId));
    });

    test('runs middleware round the handler', async () => {
      order.length = 0;
      await run(() => void order.push('handler'));
      assert.deepEqual(order, ['before', 'handler', 'after']);
    });

    test("passes the handler's error on, and records it", async () => {
      const thrown = new RangeError('no');
      const { rows, error } = await run(() => Promise.reject(thrown));
      assert.equal(error, thrown);
      const { success, spanId } = operationRow(rows);
      assert.equal(success, false);
      has(
        only(rows, ({ kind, parentId }) => kind === 'exception' && parentId === spanId),
        { name: 'no' },
      );
    });

    test('asks the extractor where there is no context', async (t) => {
      extracted = newCaller();
      t.after(() => (extracted = undefined));
      has(operationRow((await run(() => undefined)).rows), { traceId: extracted.traceId, parentId: extracted.spanId });
    });

    if (payloadOf) {
      test('hands the payload over unchanged, and lifts its key', async () => {
        let seen;
        const { rows } = await run(async (input) => void (seen = await payloadOf(input)), {
          traceparent: newCaller().traceparent,
        });
        assert.deepEqual(seen, PAYLOAD);
        assert.equal(operationRow(rows).properties.orderId, 'A-1');
      });
    }

    if (carries) {
      test("continues the sender's trace, with the baggage that the app names", async () => {
        const { traceparent, traceId, spanId } = newCaller('00');
        const { rows } = await run(() => undefined, { traceparent, baggage: 'region=north,other=1' });
        has(operationRow(rows), { traceId, parentId: spanId, properties: { region: 'north', other: undefined } });
      });

      test('begins a trace where the context is not valid', async () => {
        const { rows, error } = await run(() => undefined, { traceparent: `00-${'0'.repeat(32)}-junk-01` });
        assert.ifError(error);
        has(operationRow(rows), { traceId: /^(?!0{32})[0-9a-f]{32}$/, parentId: undefined });
      });
    }

    if (output) {
      test('makes the Handle row of what its binding sent a child of the Publish row', async () => {
        const value = Object.freeze(wrap(PAYLOAD));
        handler = () => (currentOperation().setProperty('region', 'south'), value);
        const { rows, published } = await kit.invoke(`to-${name}`);
        const { traceId, spanId, properties } = only(rows, ({ name }) => name.startsWith('Publish '));
        handler = () => undefined;
        const handled = operationRow((await redeliver(kit, name, only(published).event)).rows);
        has(handled, {
          name: /^Handle /,
          traceId,
          parentId: spanId,
          properties: { region: 'south', 'messaging.system': properties['messaging.system'] },
        });
        assert.equal(properties.orderId, 'A-1');
      });
    }
  });
}
