// The last hour's first page, among 1,000 stored events and among 20,000. Azurite tests every row of a table for any
// query, where Table Storage seeks by key. So the times are Azurite's, and the claim is about what the gateway asks for.
import { cpSync } from 'node:fs';
import { createRequire } from 'node:module';
import { promisify } from 'node:util';
import { globSync } from 'tinyglobby';
import { keyOf } from '../dist/functions/ledger/keys.js';
import { callsDuring, NO_TIMERS } from '../test/gateway/tools.mjs';
import { cloudEvent, folderWith, only, until } from '../test/support/basics.mjs';
import { runGateway } from '../test/support/stack.mjs';
import { median, printTable, progress, spread, verdict } from './figures.mjs';

const [SMALL, LARGE] = [1000, 20_000];
const [WARM_UP, ROUNDS] = [3, 15];
const PAGE = '/api/events?since=1h';
const HOUR = 3_600_000;

const Loki = createRequire(import.meta.resolve('azurite/package.json'))('lokijs');

async function postEvents(folder) {
  const gateway = await runGateway({ ...NO_TIMERS, TRACEHOP_DATA_DIR: folder });
  const order = (_, n) => cloudEvent({ type: 'tracehop.sample.order', data: { orderId: `A-${n}`, total: 42.5 } });
  for (let sent = 0; sent < SMALL; sent += 100) await gateway.post(Array.from({ length: 100 }, order));
  const stored = ({ success, name, properties }) =>
    success && properties['faas.name'] === 'store' && name.startsWith('Handle');
  await until(() => gateway.rows.all().filter(stored).length === SMALL, 600);
  await gateway.call('/api/stuck-events');
  await gateway.call(PAGE);
  await gateway.stop();
}

/** Azurite slows as it fills, so copies of the posted events, hours older, go straight into its file. */
async function addOlderEvents(folder) {
  const database = new Loki(only(globSync('**/__azurite_db_table__.json', { cwd: folder, absolute: true, dot: true })));
  await promisify(database.loadDatabase.bind(database))({});
  const [ledger, timeline] = ['ledger', 'timeline'].map((name) =>
    database.collections.find((one) => one.name.endsWith(`$${name}`)),
  );
  const [entries, rows, models, { properties: columns, ...row }] = [[], [], [...ledger.data], timeline.data[0]];
  const document = (model, keys, properties) => ({
    ...model,
    $loki: undefined,
    meta: undefined,
    ...keys,
    properties: { ...properties, ...keys },
  });
  for (let n = 0; n < LARGE - SMALL; n++) {
    const model = models[n % SMALL];
    const { tenant, source, sortKey, firstSeenAt, event } = model.properties;
    const [id, age] = [`older-${n}`, 2 * HOUR + n * 20_000];
    const { partitionKey, rowKey } = keyOf(tenant, { id, source });
    const older = {
      id,
      event: btoa(JSON.stringify({ ...JSON.parse(atob(event)), id })),
      sortKey: String(Number(sortKey.slice(0, 13)) + age) + sortKey.slice(13),
      firstSeenAt: new Date(Date.parse(firstSeenAt) - age).toISOString(),
    };
    entries.push(document(model, { PartitionKey: partitionKey, RowKey: rowKey }, { ...model.properties, ...older }));
    rows.push(document(row, { PartitionKey: row.PartitionKey, RowKey: `${older.sortKey}-${rowKey}` }, columns));
  }
  ledger.insert(entries);
  timeline.insert(rows);
  await promisify(database.saveDatabase.bind(database))();
}

async function firstPage(gateway, path = PAGE) {
  const began = performance.now();
  const { body, text } = await gateway.call(path);
  if (body.items?.length !== 100 || body.migrating) throw new Error(`Not a full page by time: ${text.slice(0, 300)}`);
  return performance.now() - began;
}

async function readsOf(gateway, path) {
  const calls = await callsDuring(gateway, () => firstPage(gateway, path));
  const byRange = /\$filter=PartitionKey eq '\w+'(?: and RowKey [gl]t '[\w:-]+')+(?:&|$)/;
  const scans = calls.filter(({ url }) => !byRange.test(url) && !/\(PartitionKey='[\w-]+',RowKey='[\w-]+'\)/.test(url));
  return {
    scans: scans.length,
    entities: calls.reduce((sum, { answer }) => sum + (JSON.parse(answer.body).value?.length ?? 1), 0),
  };
}

/** Both ledgers are served at once, and asked in turn. */
async function compare(folders) {
  const gateways = [];
  try {
    for (const folder of folders)
      gateways.push(
        await runGateway({ ...NO_TIMERS, GATEWAY_STORAGE_TIMEOUT_SECONDS: '120', TRACEHOP_DATA_DIR: folder }),
      );
    const times = gateways.map(() => []);
    for (let round = -WARM_UP; round < ROUNDS; round++) {
      for (const [n, gateway] of gateways.entries()) {
        const ms = await firstPage(gateway);
        if (round >= 0) times[n].push(ms);
      }
    }
    const reads = [
      await readsOf(gateways[0]),
      await readsOf(gateways[1]),
      await readsOf(gateways[1], '/api/events?until=3d'),
    ];
    const ratio = median(times[1].map((ms, round) => ms / times[0][round]));
    const scans = reads.reduce((sum, read) => sum + read.scans, 0);
    const entities = reads.map((read) => read.entities).join(', ');
    return [
      ...times.map(spread),
      ratio.toFixed(2),
      entities,
      scans,
      verdict(reads[1].entities <= 2 * reads[0].entities && scans === 0),
    ];
  } finally {
    for (const gateway of gateways) await gateway.stop();
  }
}

export async function ledger() {
  const folders = [folderWith(), folderWith()];
  progress(`Storing ${SMALL} events, and adding ${LARGE - SMALL} to a copy`);
  await postEvents(folders[0]);
  cpSync(folders[0], folders[1], { recursive: true });
  await addOlderEvents(folders[1]);
  printTable([
    [
      `ms among ${SMALL}`,
      `ms among ${LARGE}`,
      'ratio',
      'entities read (small, large, 3 days back)',
      'scans',
      'at most twice the entities, no scan',
    ],
    await compare(folders),
  ]);
}
