// How long `tracehop trace` takes among many rows, from the start of its process to the end. The rows are those of one
// event's way through the gateway, copied with new ids and times. The command judges them all, to learn what is usual.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { RowStore } from '../dist/local/ingestion/row-store.js';
import { CLI, cloudEvent, ENV, folderWith } from '../test/support/basics.mjs';
import { portalCsv } from '../test/support/exports.mjs';
import { runGateway } from '../test/support/stack.mjs';
import { median, printTable, progress, round, spread } from './figures.mjs';

const ROWS = 500_000;
const EXPORTED_ROWS = 30_000;
/** Its event is published and never handled. */
const LOST = 1000;

async function oneOrder() {
  const gateway = await runGateway();
  const { traceId } = (await gateway.post(cloudEvent({ id: 'order-0' }))).body;
  await gateway.reaches('order-0', 'stored');
  const rows = await gateway.whole(traceId, 3);
  await gateway.stop();
  return rows;
}

/** One order a second, the last of them an hour ago. */
function* orders(model, count) {
  const text = JSON.stringify(model);
  const first = model.find(({ parentId }) => !parentId).operationName;
  for (let n = 1; n <= count; n++) {
    const ids = {};
    const fresh = (id) => (ids[id] ??= id.replace(/[^-]+/g, ({ length }) => randomBytes(length / 2).toString('hex')));
    const copy = text.replace(
      /\b(?:[\da-f]{32}|[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12})\b|(?<=")[\da-f]{16}(?=")/g,
      fresh,
    );
    const rows = JSON.parse(copy.replaceAll('order-0', `order-${n}`));
    for (const row of rows) row.time -= (3600 + count - n) * 1000;
    yield n === LOST ? rows.filter(({ operationName }) => operationName === first) : rows;
  }
}

function timed(folder, state, ...args) {
  const began = performance.now();
  const { stdout, stderr } = spawnSync(process.execPath, [CLI, 'trace', ...args, '--json'], {
    env: { ...ENV, TRACEHOP_DATA_DIR: folder },
    encoding: 'utf8',
  });
  const ms = performance.now() - began;
  assert.equal(JSON.parse(stdout).state, state, stdout + stderr);
  return ms;
}

export async function trace({ rounds }) {
  const model = await oneOrder();
  progress(`Storing ${ROWS} rows, ${model.length} for each order`);
  const [large, small] = [folderWith(), folderWith()];
  const [path, csv] = [join(large, 'rows.jsonl'), join(large, 'export.csv')];
  const fill = (folder, rows) => {
    const store = new RowStore(join(folder, 'rows.jsonl'));
    for (const order of orders(model, Math.ceil(rows / model.length) + 1)) store.add(order);
    store.close();
    return store;
  };
  const { traceId } = fill(large, ROWS).all()[ROWS / 2];
  fill(small, 1000);
  writeFileSync(csv, portalCsv([...orders(model, Math.ceil(EXPORTED_ROWS / model.length))].flat()));

  const cases = {
    'an event id, among 1,000 rows': () => timed(small, 'completed', 'order-1'),
    'an event id': () => timed(large, 'completed', 'order-1'),
    'the id of an event that was lost': () => timed(large, 'stopped', `order-${LOST}`),
    'a trace id': () => timed(large, 'completed', traceId),
    'a text that nothing has': () => timed(large, 'unknown', 'order-x'),
    'an event id, in a CSV of 30,000 rows': () => timed(large, 'completed', 'order-1', '--file', csv),
  };
  function parsing() {
    const began = performance.now();
    for (const line of readFileSync(path, 'utf8').trimEnd().split('\n')) JSON.parse(line);
    return performance.now() - began;
  }
  const times = Object.entries({ 'parsing the file alone': parsing, ...cases }).map(([name, run]) => [
    name,
    Array.from({ length: rounds }, run),
  ]);
  printTable([
    [`tracehop trace, among 500,000 rows (${round(statSync(path).size / 1e6)} MB)`, 'ms', 'times parsing'],
    ...times.map(([name, ms]) => [name, spread(ms), round(median(ms) / median(times[0][1]))]),
  ]);
}
