// Context and keys in the places where other people's code puts them.
import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { test } from 'node:test';
import { startTestApp } from 'tracehop/testing';
import { has, newCaller, only } from '../support/basics.mjs';

let handler, hub, app, events;
const kit = await startTestApp(
  async () => {
    const [functions, { setup }] = await Promise.all([import('@azure/functions'), import('tracehop')]);
    const { output } = functions;
    [app, events] = [functions.app, await import('tracehop/events')];
    setup({ contextInBody: true, keys: { orderId: 'orderId' } });
    hub = events.eventHubPublisher({ connection: 'Hubs', hub: 'scans' });
    const run = { handler: (...args) => handler(...args) };
    const bus = { ...run, connection: 'Bus', queueName: 'orders' };
    const toHub = output.eventHub({ connection: 'Hubs', eventHubName: '%OUTPUT_HUB%' });
    app.serviceBusQueue('one', bus);
    app.serviceBusQueue('bytes', { ...bus, dataType: 'binary' });
    app.serviceBusQueue('sdk', { ...bus, sdkBinding: true });
    app.serviceBusQueue('forward', {
      ...bus,
      return: output.serviceBusQueue({ connection: 'Bus', queueName: 'next' }),
    });
    app.serviceBusQueue('many', { ...bus, dataType: 'string', cardinality: 'many', return: toHub });
    app.eventHub('scan', {
      ...run,
      dataType: 'string',
      connection: 'Hubs',
      eventHubName: 'scans',
      cardinality: 'many',
      return: toHub,
    });
    app.storageQueue('pack', { ...run, connection: 'Storage', queueName: 'packing' });
  },
  { Hubs: 'Endpoint=sb://hubs.example', OUTPUT_HUB: 'shipments' },
);

const deliver = (name, message, work = () => undefined) => ((handler = work), kit.serviceBus(name, [message]));
const handled = ({ rows }) => only(rows, ({ name }) => name.startsWith('Handle'));
const published = ({ rows }) => only(rows, ({ name }) => name.startsWith('Publish'));

for (const name of [
  'MT-Activity-Id',
  'parent-id',
  'rbs-ot-tracestate',
  'rbs-ot-traceparent',
  'cloudEvents:traceparent',
])
  test(`a message with only ${name} continues its trace`, async () => {
    const { traceparent, traceId, spanId } = newCaller();
    has(handled(await deliver('one', { body: {}, applicationProperties: { [name]: traceparent } })), {
      traceId,
      parentId: spanId,
    });
  });

test("MassTransit's envelope continues its trace", async () => {
  const { traceparent, traceId } = newCaller();
  const body = { messageType: ['urn:message:Shop:OrderPlaced'], headers: { 'MT-Activity-Id': traceparent } };
  has(handled(await deliver('one', { body })), { traceId });
});

test("context.traceContext names the run's own span, so a Diagnostic-Id sent by hand keeps one trace", async () => {
  const { traceparent, traceId } = newCaller();
  let given;
  const result = await deliver('one', { body: {}, applicationProperties: { traceparent } }, (_body, context) => {
    given = context.traceContext.traceParent;
    return hub.publish({ body: {}, properties: { 'Diagnostic-Id': given } });
  });
  assert.equal(given, `00-${traceId}-${handled(result).spanId}-01`);
  has(published(result), { traceId, parentId: handled(result).spanId });
});

for (const [style, work] of [
  ['a plain handler', () => ({ next: 1 })],
  ['handleEvents()', async () => (await events.handleEvents(() => ({ next: 1 })))[0].value],
])
  test(`the output of a batch of one is in the message's trace, with ${style}`, async () => {
    const { traceparent, traceId } = newCaller();
    const body = { orderId: 'A-1' };
    for (const result of [
      await deliver('many', { body, applicationProperties: { traceparent } }, work),
      await kit.eventHub('scan', [{ body, properties: { traceparent } }]),
    ]) {
      has(published(result), { traceId, parentId: handled(result).spanId, properties: { orderId: 'A-1' } });
      has(handled(result), { success: true, properties: { 'tracehop.sent': '1' } });
      assert.ok(only(result.published).event.traceparent.includes(traceId));
    }
  });

test("an output binding's rows name the hub that a setting holds", async () => {
  has(published(await deliver('many', { body: {} }, () => ({}))), {
    name: 'Publish shipments',
    properties: { 'messaging.destination.name': 'shipments' },
  });
});

test('a key is read from a body that begins with a byte-order mark', async () => {
  const body = Buffer.from('\uFEFF{"orderId":"A-1"}');
  for (const name of ['one', 'bytes', 'sdk', 'many'])
    has(handled(await deliver(name, { body })).properties, { orderId: 'A-1' });
  has(handled(await kit.storageQueue('pack', { body })).properties, { orderId: 'A-1' });
  has(handled(await kit.eventHub('scan', [{ body }])).properties, { orderId: 'A-1' });
});

test('a large integer is an exact key, or none where the worker has rounded it and no baggage has it', async () => {
  const orderId = '1234567890123456789';
  const text = `{"orderId":${orderId}}`;
  const body = Buffer.from(text);
  for (const name of ['bytes', 'sdk']) has(handled(await deliver(name, { body })).properties, { orderId });
  assert.equal(handled(await deliver('one', { body })).properties.orderId, undefined);

  handler = () => text;
  const { rows } = await kit.serviceBus('forward', [{ body: {} }]);
  has(published({ rows }).properties, { orderId });
  const applicationProperties = { baggage: `orderId=${orderId}` };
  has(handled(await deliver('one', { body, applicationProperties })).properties, { orderId });
});

test("one message, as the extension's own package hands it over, has its key, id and trace", async (t) => {
  const require = createRequire(import.meta.url);
  const { buildSync } = require('esbuild');
  const source = require.resolve('@azure/functions-extensions-servicebus').replace(/dist.[^/\\]+$/, 'src/servicebus');
  const { text } = buildSync({
    stdin: {
      contents: `export * from './azureServiceBusMessageFactory'; export * from './ServiceBusMessageActions'`,
      resolveDir: source,
    },
    bundle: true,
    packages: 'external',
    platform: 'node',
    write: false,
    logLevel: 'error',
  }).outputFiles[0];
  const module = {};
  new Function('module', 'require', '__dirname', text)(module, createRequire(`${source}/`), source);
  const { AzureServiceBusMessageFactory, ServiceBusMessageActions } = module.exports;
  t.mock.method(ServiceBusMessageActions, 'getInstance', () => ({}));

  const { traceparent, traceId } = newCaller();
  const { message } = require('rhea');
  const amqp = message.encode({
    message_id: 'm-1',
    message_annotations: { 'x-opt-sequence-number': 7 },
    application_properties: { 'Diagnostic-Id': traceparent },
    body: message.data_section(Buffer.from('{"orderId":"A-1"}')),
  });
  const content = Buffer.concat([Buffer.alloc(16, 1), Buffer.from('x-opt-lock-token'), amqp]);
  const input = AzureServiceBusMessageFactory.buildServiceBusMessageFromModelBindingData({ content });
  const hook = app.hook.preInvocation(({ inputs }) => void (inputs[0] = input));
  t.after(() => hook.dispose());
  handler = ({ messages }) => assert.equal(messages.messageId, 'm-1');
  const result = await kit.invoke('sdk', {});
  assert.ifError(result.error);
  has(handled(result), {
    traceId,
    properties: { orderId: 'A-1', 'messaging.message.id': 'm-1', 'messaging.servicebus.message.sequence_number': '7' },
  });
});

for (const [size, hasContext] of [
  [250 * 1024, true],
  [256 * 1024 - 100, false],
  [300 * 1024, true],
  [1024 * 1024 - 100, false],
])
  test(`a Service Bus body of ${size} bytes is sent ${hasContext ? 'with' : 'without'} context`, async () => {
    const result = await deliver('forward', { body: {} }, () => ({ text: 'x'.repeat(size - '{"text":""}'.length) }));
    assert.equal('_tracehop' in only(result.published).event, hasContext);
    assert.equal(published(result).properties['tracehop.context'], hasContext ? undefined : 'none');
  });

test("a hub event's own context comes before the Diagnostic-Id that the host's client adds, and after a traceparent", async () => {
  const [binding, other] = [newCaller(), newCaller()];
  handler = () => undefined;
  const body = { traceparent: binding.traceparent };
  for (const [name, { traceId, spanId }] of [
    ['Diagnostic-Id', binding],
    ['traceparent', other],
  ])
    has(handled(await kit.eventHub('scan', [{ body, properties: { [name]: other.traceparent } }])), {
      traceId,
      parentId: spanId,
    });
});
