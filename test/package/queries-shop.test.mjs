// Every query in infra/ on the simulator's shop, where KQL_ENGINE names an engine.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { after, test } from 'node:test';
import { globSync } from 'tinyglobby';
import { HOUR, MINUTE } from '../simulator/limits.mjs';
import { shop } from '../simulator/shop.mjs';
import { has, ROOT } from '../support/basics.mjs';
import { KQL_ENGINE, kqlEngine } from '../support/kql-engine.mjs';

const NEEDED = { skip: !KQL_ENGINE && 'KQL_ENGINE is not set' };
const ORDERS = 500;
const read = (file) => readFileSync(join(ROOT, file), 'utf8');

/** The shop as of 20 minutes ago, in which one shipment was never taken, and some rows that it does not write. */
async function shopRows() {
  const { rows, now } = (await shop({ orders: ORDERS }).next()).value;
  const time = Date.now() - 20 * MINUTE;
  const more = (kind, name, own) => ({ kind, name, time, role: 'shop', properties: {}, ...own });
  const refund = (_, i) =>
    more('request', 'refund', { traceId: `r${i}`, spanId: 'a', operationName: 'refund', success: false });
  const shifted = rows
    .filter(({ operationName = '', properties }) => !(properties.orderId === 'A-7' && /ship/.test(operationName)))
    .map((row) => ({ ...row, time: row.time + time - (now - HOUR) }));
  return [
    ...shifted,
    ...Array.from({ length: 5 }, refund),
    refund(undefined, 0),
    more('log', 'Dropped', { measurements: { 'tracehop.droppedRows': 12 } }),
    more('metric', 'gateway.deadLetters', { value: 3, properties: { hop: 'approve' } }),
    more('metric', 'gateway.stuckEvents', { value: 2 }),
    more('metric', 'gateway.consumerLag', { value: 1500, properties: { partition: '0' } }),
  ];
}

const rows = KQL_ENGINE ? await shopRows() : [];
const engine = KQL_ENGINE && (await kqlEngine([rows]));
after(() => engine?.stop());

const sumOf = (records, column) => records.reduce((sum, record) => sum + record[column], 0);
const sorted = (records, column) => records.map((record) => record[column]).sort();
const count = (keep) => rows.filter(keep).length;
const failures = () => count(({ kind, success }) => kind === 'request' && !success);

const CHECKS = {
  failing: (records) => has(records, { length: 1, 0: { Function: 'refund', Failed: 6 } }),
  stopped: (records) => has(records, { length: 1, 0: { Function: 'ship', Messages: 1 } }),
  unhandled: (records) => has(records, { length: 1, 0: { Destination: 'shipments', Messages: 1 } }),
  'dropped-rows': (records) => has(records, { length: 1, 0: { App: 'shop', Rows: 12 } }),
  lag: (records) =>
    assert.equal(
      sumOf(records, 'Events'),
      count(({ kind, measurements }) => kind === 'request' && measurements?.timeSinceEnqueued !== undefined),
    ),
  'broken-traces': (records) => has(records, { length: 1, 0: { Fault: 'doubled row', Traces: 1 } }),
  failures(records) {
    assert.deepEqual([sorted(records, 'Hop'), sumOf(records, 'Failed')], [['invoice', 'refund', 'ship'], failures()]);
  },
  unfinished: (records) => assert.deepEqual(sorted(records, 'What'), ['published to shipments and never handled']),
  journey(records) {
    const runs = records.filter(({ Kind }) => Kind === 'request');
    assert.deepEqual(sorted(runs, 'Hop'), ['charge', 'invoice', 'paymentHook', 'reserve', 'ship', 'submit']);
  },
  operations(records) {
    const requests = count(({ kind }) => kind === 'request');
    assert.deepEqual([sumOf(records, 'Operations'), sumOf(records, 'Failures')], [requests, failures()]);
  },
  'billed-bytes': (records) => assert.equal(sumOf(records, 'Rows'), rows.length),
  'dead-letters': (records) => has(records, { length: 1, 0: { Hop: 'approve', Letters: 3 } }),
  'stuck-events': (records) => has(records, { length: 1, 0: { Events: 2 } }),
  'consumer-lag': (records) => has(records, { length: 1, 0: { Partition: '0', Least: 1500 } }),
  'silent-telemetry': (records) => assert.deepEqual(records, []),
  'monitor-silent': (records) => has(records, { length: 1, 0: { App: 'shop', Reason: /has not run/ } }),
  'stuck-orders': (records) => assert.deepEqual(records, []),
};

for (const file of globSync('infra/**/*.kql', { cwd: ROOT }))
  test(`${file} runs on the shop`, NEEDED, async () => {
    const [query, operations] = [file, 'infra/monitor/queries/operations.kql'].map(read);
    const view = query.includes('tracehopOperations') ? `let tracehopOperations = () {\n${operations}};\n` : '';
    const { tables, error } = await engine.run(
      `let subject = "A-1"; let site = "shop";\n${view}${query.replace(/tracehopOperations/g, '$&()')}`,
    );
    assert.equal(error, undefined);
    const [{ columns, rows: records }] = tables;
    CHECKS[basename(file, '.kql')]?.(
      records.map((cells) => Object.fromEntries(cells.map((cell, i) => [columns[i].name, cell]))),
    );
  });
