// `tracehop stuck` among the simulator's orders, of which 1% stop for five causes: from a file, and from a workspace
// where KQL_ENGINE names an engine. BENCH_ORDERS gives another size. For 100,000 orders, kusto-loco needs a higher
// SERVER_SECONDS in shared/analysis/sources/workspace/client.ts. Every order with a failed call, a retry or an error is
// fetched, so where those are common, the share of rows fetched is larger than here.
import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { appendFileSync, createReadStream, statSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { linesOf } from '../dist/shared/analysis/sources/export/text.js';
import { queryApi } from '../test/cli/query-api.mjs';
import { assertShop, lastRow, SHOP_FLAGS } from '../test/cli/shop-rows.mjs';
import { shop } from '../test/simulator/shop.mjs';
import { CLI, ENV, folderWith } from '../test/support/basics.mjs';
import { KQL_ENGINE, kqlEngine } from '../test/support/kql-engine.mjs';
import { printTable, progress, round, verdict } from './figures.mjs';

const ORDERS = Number(process.env.BENCH_ORDERS ?? 100_000);
const MODEL = 1000;
const USAGE = `data:text/javascript,process.on('exit', () => console.error(JSON.stringify(process.resourceUsage())))`;

async function* batchesIn(path) {
  for await (const lines of linesOf(createReadStream(path, { encoding: 'utf8', highWaterMark: 2 ** 20 })))
    yield lines.filter(Boolean).map((line) => JSON.parse(line));
}

/** Runs the command, checks its answer, and gives its seconds of CPU and its most memory. */
async function measure(truths, args, env = ENV) {
  const command = ['--import', USAGE, CLI, 'stuck', '--json', ...SHOP_FLAGS, ...args];
  const { stdout, stderr } = await promisify(execFile)(process.execPath, command, { env, maxBuffer: 2 ** 28 });
  assertShop(JSON.parse(stdout), truths);
  const { userCPUTime, systemCPUTime, maxRSS } = JSON.parse(stderr.trim().split('\n').at(-1));
  return { seconds: (userCPUTime + systemCPUTime) / 1e6, mb: maxRSS / 1024 };
}

/** @param path the rows, a line each */
export async function fromFile({ path, truths }) {
  const before = process.cpuUsage();
  let rows = 0;
  for await (const batch of batchesIn(path)) rows += batch.length;
  const { user, system } = process.cpuUsage(before);
  const { seconds, mb } = await measure(truths, ['--file', path]);
  printTable([
    [`${truths.length} orders in a file`, 'rows', 'MB', 'CPU s', 'times parsing alone', 'most memory, MB'],
    ['', rows, round(statSync(path).size / 1e6), round(seconds), round((seconds * 1e6) / (user + system)), round(mb)],
  ]);
}

export async function fromWorkspace({ path, truths, now }) {
  const [shift, seen] = [Date.now() - now, { rows: 0, fetched: 0, queries: 0 }];
  async function* shifted() {
    for await (const batch of batchesIn(path)) {
      seen.rows += batch.length;
      yield batch.map((row) => ({ ...row, time: row.time + shift }));
    }
  }
  const engine = await kqlEngine(shifted());
  async function run(query) {
    const answer = await engine.run(query);
    seen.queries++;
    seen.fetched += answer.tables?.[0].rows.length ?? 0;
    return answer;
  }
  try {
    // The engine answers once it has loaded the rows, which takes longer than a query may.
    await engine.run('AppRequests | count');
    const id = randomUUID();
    const { env } = await queryApi({ [id]: { rows: [], run } });
    const { seconds, mb } = await measure(truths, ['--workspace', id], env);
    printTable([
      [`${truths.length} orders in a workspace`, 'rows', 'fetched', '%', 'queries', 'CPU s', 'most memory, MB'],
      ['', seen.rows, seen.fetched, round((100 * seen.fetched) / seen.rows), seen.queries, round(seconds), round(mb)],
    ]);
    console.log(`Under a tenth of the rows are fetched: ${verdict(seen.fetched < seen.rows / 10)}`);
  } finally {
    engine.stop();
  }
}

/** The simulator takes several minutes for all the orders, so it plays a thousand, which are copied with new ids and times. */
export async function simulate(path, orders) {
  const model = (await shop({ orders: MODEL }).next()).value;
  const text = model.rows.map((row) => `${JSON.stringify(row)}\n`).join('');
  const starts = model.rows.flatMap(({ operationName, time }) => (operationName === 'submit' ? time : []));
  const lengthMs = Math.max(...starts) - Math.min(...starts);
  const [truths, copies] = [[], Math.ceil(orders / MODEL)];
  for (let copy = 0; copy < copies; copy++) {
    const renumber = (some) => some.replace(/(?<=\bA-|sequence_number":")\d+/g, (n) => Number(n) + copy * MODEL);
    const fresh = renumber(text)
      .replace(/(?<=")[\da-f]{4}(?=[\da-f-]{12,32}")/g, copy.toString(16).padStart(4, '0'))
      .replace(/(?<="time":)\d+/g, (time) => Number(time) + copy * lengthMs);
    appendFileSync(path, fresh);
    truths.push(...model.truths.map((truth) => ({ ...truth, id: renumber(truth.id) })));
  }
  const now = model.now + (copies - 1) * lengthMs;
  appendFileSync(path, `${JSON.stringify(lastRow(now))}\n`);
  return { path, truths, now };
}

export async function stuck() {
  progress(`Writing the rows of ${ORDERS} orders`);
  const simulated = await simulate(join(folderWith(), 'rows.jsonl'), ORDERS);
  await fromFile(simulated);
  if (KQL_ENGINE) await fromWorkspace(simulated);
  else console.log('The workspace was not measured: KQL_ENGINE is not set.');
}
