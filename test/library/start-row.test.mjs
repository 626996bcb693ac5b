import assert from 'node:assert/strict';
import { mock, test } from 'node:test';
import { startTestApp } from 'tracehop/testing';
import { startRows } from '../../dist/shared/rows/start-rows.js';
import { checkOptions } from '../../dist/shared/telemetry/config/options.js';
import { state } from '../../dist/shared/core/state.js';

mock.timers.enable({ apis: ['setTimeout'] });
const kit = await startTestApp(
  async () => {
    const [{ app }, { setup }] = await Promise.all([import('@azure/functions'), import('tracehop')]);
    const handler = () => undefined;
    app.timer('early', { schedule: '0 0 * * * *', handler });
    const keys = { orderId: 'id', customer: 'customer' };
    setup({ role: 'shop', version: '2.0', keys, endsAt: ['ship'], sampling: { percent: 0.001, keepFailed: true } });
    const retry = { strategy: 'fixedDelay', maxRetryCount: 3, delayInterval: 1000 };
    const bus = { connection: 'Bus', handler };
    app.post('order', { handler });
    app.post('off', { handler });
    app.serviceBusTopic('bill', { ...bus, topicName: '%TOPIC%', subscriptionName: 'billing', cardinality: 'many' });
    app.serviceBusQueue('reserve', { ...bus, queueName: 'orders', autoCompleteMessages: true });
    app.serviceBusQueue('mourn', { ...bus, queueName: 'orders/$DeadLetterQueue', autoCompleteMessages: true });
    app.storageQueue('pack', { connection: 'Storage', queueName: 'Packing', handler });
    app.storageBlob('mail', { connection: 'Storage', path: 'invoices/{name}', handler });
    app.eventHub('scan', { connection: 'Hubs', eventHubName: '%HUB%', retry, handler });
    app.cosmosDB('feed', { connection: 'Db', databaseName: 'shop', containerName: 'carts', handler });
    app.eventGrid('invoice', { handler });
  },
  {
    TOPIC: 'events',
    HUB: 'scans',
    'AzureWebJobs.off.Disabled': 'true',
    AzureFunctionsJobHost__functionTimeout: '00:02:00',
    AzureFunctionsJobHost__extensions__queues__maxDequeueCount: '3',
    AzureFunctionsJobHost__extensions__serviceBus__autoCompleteMessages: 'false',
  },
);

const added = mock.method(state.sink, 'add');
function writtenIn(ms) {
  added.mock.resetCalls();
  mock.timers.tick(ms);
  return added.mock.calls.map((call) => call.arguments[0]);
}
const functionsOf = (row) => JSON.parse(row.properties['tracehop.functions']);

test('the start-up row lists the functions that run, whatever is sampled, and is repeated', () => {
  const [row, ...others] = writtenIn(1000);
  assert.deepEqual(
    [row.kind, row.name, row.traceId, row.role, row.version, others],
    ['event', 'tracehop.start', undefined, 'shop', '2.0', []],
  );
  assert.deepEqual(
    ['keys', 'ends', 'features'].map((name) => row.properties[`tracehop.${name}`]),
    ['orderId,customer', 'ship;', 'redrive'],
  );
  const queue = { system: 'servicebus', connection: 'Bus' };
  assert.deepEqual(
    functionsOf(row),
    [
      { name: 'order', system: 'http' },
      { name: 'bill', ...queue, destination: 'events', subscription: 'billing', batch: true, autoComplete: false },
      { name: 'reserve', ...queue, destination: 'orders' },
      { name: 'mourn', ...queue, destination: 'orders/$deadletterqueue' },
      { name: 'pack', system: 'azure_queue', connection: 'Storage', destination: 'packing', maxAttempts: 3 },
      { name: 'mail', system: 'azure_blob', destination: 'invoices', maxAttempts: 5 },
      { name: 'scan', system: 'eventhubs', destination: 'scans', consumerGroup: '$Default', maxAttempts: 4 },
      { name: 'feed', system: 'azure_cosmosdb', destination: 'carts', batch: true },
      { name: 'invoice', system: 'eventgrid' },
    ].map((declared) => ({ ...declared, timeout: 120 })),
  );
  assert.deepEqual(writtenIn(14 * 60_000), []);
  assert.deepEqual(writtenIn(60_000)[0].properties, row.properties);
});

test('a function that was registered before setup() is listed once it has run', async () => {
  await kit.invoke('early');
  assert.deepEqual(functionsOf(writtenIn(1000)[0]).at(-1), { name: 'early', system: 'timer', timeout: 120 });
});

test('host.json alone can leave messages unsettled', async () => {
  const { rows } = await kit.serviceBus('bill', [{ body: {} }]);
  assert.equal(rows[0].properties['messaging.servicebus.disposition_status'], 'none');
});

test('functions that do not fit in a property go on further rows', () => {
  const functions = Array.from({ length: 500 }, (_, i) => ({ name: `function-${i}`, system: 'http' }));
  const rows = startRows({ functions, within: '20s' });
  assert.deepEqual(rows.flatMap(functionsOf), functions);
  for (const { properties } of rows) {
    assert.ok(properties['tracehop.functions'].length <= 8192);
    assert.equal(properties['tracehop.ends'], ';20');
  }
});

test('a wrong end or time is named', () => {
  assert.match(checkOptions({ endsAt: 'ship;refund' })[0], /endsAt must be the names/);
  assert.match(checkOptions({ endsAt: [] })[0], /endsAt must be the names/);
  assert.match(checkOptions({ within: '15' })[0], /within must be a time/);
});
