// What the client does with Log Analytics' selection. Where KQL_ENGINE names an engine, it runs the queries.
// Otherwise a stand-in answers them, which shows nothing about their KQL.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { after, test } from 'node:test';
import { groupBy } from '../../dist/shared/analysis/collections.js';
import { unusualShapes } from '../../dist/shared/analysis/sources/workspace/shapes.js';
import { shop } from '../simulator/shop.mjs';
import { resultTable } from '../support/exports.mjs';
import { KQL_ENGINE, kqlEngine } from '../support/kql-engine.mjs';
import { textsIn } from './query-api.mjs';
import { assertShop, lastRow, SHOP_FLAGS } from './shop-rows.mjs';
import { command, scopes } from './workspace-api.mjs';

/** Over 200 complete, or their shape would be read whole as a rare one. */
const ORDERS = 220;
const { truths, ...played } = (await shop({ orders: ORDERS, every: 22, gapMs: 2000 }).next()).value;
const shift = Date.now() - played.now;
const rows = played.rows.map((row) => ({ ...row, time: row.time + shift }));
/** Up to 20,000 rows are read whole. These logs of the hours before take the workspace past that. */
const idle = Array.from({ length: 20_000 }, (_, n) => lastRow(rows[0].time - 500 * n));

const tableOf = (columns, records) => ({
  tables: [
    { name: 'PrimaryResult', columns: Object.entries(columns).map(([name, type]) => ({ name, type })), rows: records },
  ],
});
const iso = (time) => new Date(time).toISOString();

function shapesOf(query, within) {
  const [whole, slotMs] = [textsIn(query), Number(/bin\(Last, (\d+)ms/.exec(query)[1])];
  const keyed = within.filter(({ properties }) => properties.orderId);
  const orders = [...groupBy(keyed, ({ properties }) => properties.orderId)].map(([id, own]) => {
    const shape = own
      .flatMap(({ spanId, name, operationName }) => (spanId ? `${operationName} ${name}` : []))
      .sort()
      .join('\n');
    const alone =
      whole.includes(shape) || own.some(({ success, severity }) => success === false || severity === 'error');
    const [start, last] = [Math.min, Math.max].map((most) => most(...own.map(({ time }) => time)));
    return { id, start, last, traces: [...new Set(own.map(({ traceId }) => traceId))], shape, alone };
  });
  const slots = groupBy(orders.toReversed(), ({ id, shape, last, alone }) =>
    alone ? id : `${shape}${Math.floor(last / slotMs)}`,
  );
  return tableOf(
    {
      Last: 'datetime',
      Order: 'string',
      Traces: 'string',
      Shape: 'string',
      Start: 'long',
      Starts: 'string',
      Alone: 'bool',
    },
    [...slots.values()].map((all) => {
      const [{ start, last, id, traces, shape, alone }] = all;
      return [iso(last), id, JSON.stringify(traces), shape, start, JSON.stringify(all.map((one) => one.start)), alone];
    }),
  );
}

function standIn(query, within) {
  const texts = new Set(textsIn(query));
  const selected = (keep) => ({ tables: [resultTable(within.filter(keep))] });
  if (query.includes('summarize Rows')) {
    const times = within.map(({ time }) => time).sort((a, b) => a - b);
    return tableOf({ Rows: 'long', First: 'datetime', Last: 'datetime' }, [
      [times.length, iso(times[0]), iso(times.at(-1))],
    ]);
  }
  if (query.includes('Shape')) return shapesOf(query, within);
  if (query.includes('let sound')) return selected(() => false);
  if (query.includes('tracehop.start')) return selected(({ name }) => name === 'tracehop.start');
  if (query.includes('has_any'))
    return selected(({ properties }) => Object.values(properties).some((one) => texts.has(one)));
  return query.includes('in (texts)') ? selected(({ traceId }) => texts.has(traceId)) : undefined;
}

const engine = KQL_ENGINE ? await kqlEngine([idle, rows]) : undefined;
after(() => engine?.stop());
let fetched = 0;
async function run(query, within) {
  const answer = await (engine?.run ?? standIn)(query, within);
  fetched += answer?.tables?.[0].rows.length ?? 0;
  return answer;
}
const id = randomUUID();
scopes[id] = { rows: [...idle, ...rows], run };

async function stuck(...args) {
  const { text } = await command(['stuck', '--json', '--workspace', id, ...SHOP_FLAGS, ...args]);
  return JSON.parse(/^\{.*/m.exec(text)?.[0] ?? assert.fail(text));
}

test('a workspace gives exactly the stopped orders, and exact counts, from its suspects and a sample', async () => {
  assertShop(await stuck(), truths);
  assert.ok(fetched < rows.length / 4, `${fetched} of ${rows.length}`);
});

test('a shape whose sample has not completed is read whole, however usual it is', async () => {
  const { counts, groups, exact } = await stuck('--ends-at', 'refund');
  assert.deepEqual([counts.stopped, new Set(groups.flatMap(({ keys }) => keys)).size, exact], [ORDERS, ORDERS, true]);
});

test('an order that began before the window is judged with its earlier rows', async () => {
  const middle = rows.find(({ properties }) => properties.orderId === 'A-170').time;
  const { counts, groups } = await stuck('--since', `${Math.round((Date.now() - middle) / 1000)}s`);
  const stopped = new Set(truths.flatMap((truth) => (truth.state === 'stopped' ? truth.id : [])));
  assert.deepEqual(
    groups.flatMap(({ keys }) => keys).filter((key) => !stopped.has(key)),
    [],
  );
  assert.ok(counts.completed > 0 && counts.completed < ORDERS / 2, JSON.stringify(counts));
});

test('a shape is read whole if it is rare, or a step short of the usual, and not behind a filter', () => {
  const isRead = (withAudit, without) =>
    unusualShapes(
      [
        { shape: 'ship\t1x1\naudit\t1x1', count: withAudit },
        { shape: 'ship\t1x1', count: without },
      ],
      200,
    ).includes('ship\t1x1');
  assert.deepEqual([isRead(100, 200), isRead(4000, 1000), isRead(1000, 1000)], [true, true, false]);
});
