// The workspace's functions on a real KQL engine, where KQL_ENGINE names one.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { ROOT } from '../support/basics.mjs';
import { KQL_ENGINE, kqlEngine } from '../support/kql-engine.mjs';

const NEEDED = { skip: !KQL_ENGINE && 'KQL_ENGINE is not set' };
const queryOf = (name) => readFileSync(join(ROOT, `infra/monitor/queries/${name}.kql`), 'utf8');

const span = (kind, traceId, properties, more) => ({
  ...{ kind, name: traceId, time: Date.now() - 3_600_000, traceId, spanId: 'a', success: true, properties },
  ...more,
});
const message = (type, system, place) => ({
  'messaging.operation.type': type,
  'messaging.system': system,
  'messaging.destination.name': place,
});
const sent = (system, target) => span('dependency', target, message('send', system, target), { target });
const keyed = (orderId) => ({ 'tracehop.keys': 'orderId', orderId, InvocationId: `for ${orderId.length}` });

const ROWS = [
  sent('azure_cosmosdb', 'shop/audit'),
  sent('azure_cosmosdb', 'shop/orders'),
  sent('servicebus', 'shipments'),
  span('request', 'feed', message('process', 'azure_cosmosdb', 'shop/orders')),
  span('request', 'single', keyed('A-1')),
  span('request', 'list', keyed('["A-1","A-22"]')),
  span('request', 'host', { Category: 'Host.Results', InvocationId: 'for 3' }, { success: false }),
];
const engine = KQL_ENGINE && (await kqlEngine([ROWS]));
after(() => engine?.stop());

async function whatIn(query) {
  const { tables, error } = await engine.run(query);
  assert.equal(error, undefined);
  const at = tables[0].columns.findIndex(({ name }) => name === 'What');
  return tables[0].rows.map((cells) => cells[at]).sort();
}

test('a write to Cosmos DB is unfinished only where a function reads that container', NEEDED, async () =>
  assert.deepEqual(await whatIn(queryOf('unfinished')), [
    'published to shipments and never handled',
    'published to shop/orders and never handled',
  ]),
);

test(
  "a journey is found by a key, by one value of a list, and by no part of one; with the host's rows",
  NEEDED,
  async () => {
    const journeyOf = (subject) => whatIn(`let subject = "${subject}";\n${queryOf('journey')}`);
    assert.deepEqual(await journeyOf('A-1'), ['host', 'list', 'single']);
    assert.deepEqual(await journeyOf('A-22'), ['list']);
    assert.deepEqual(await journeyOf('A-2'), []);
  },
);

test('a journey narrows the rows by the index before it reads their properties', () =>
  assert.match(queryOf('journey'), /^let holding = union [\w, ]+\n +\| where .*Properties has subject/m));
