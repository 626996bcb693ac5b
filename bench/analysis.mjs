// How the analysis' time grows with the number of orders, and with one trace's size in the shapes that could make it quadratic.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { analyse } from '../dist/shared/analysis/analyse.js';
import { GRID, HUB, QUEUE, Rows } from '../test/analysis/rows.mjs';
import { folderWith } from '../test/support/basics.mjs';
import { median, printTable, progress, round } from './figures.mjs';
import { simulate } from './stuck.mjs';

const ORDERS = [1000, 10_000, 100_000];
const SIZES = [10_000, 40_000];
const order = 'A-1';

/** Each is called again and again, with the trace's first row and what it gave last time. */
const SHAPES = {
  'a chain of events': (rows, first, last, id) =>
    rows.handle('next', GRID, rows.publish(last, GRID, { id }), { id, order }),
  'a chain of failed calls': (rows, first, last, id) => rows.http(id, { under: last, error: 'Down' }),
  'dead letters side by side': (rows, first, last, id) =>
    rows.handle('ship', HUB, rows.publish(first, HUB, { id }), { id, error: 'No label', letter: 'No label' }),
  'tries of one batch'(rows, first) {
    const batch = rows.batch('ship', HUB, 1, { invocation: 'same', success: false });
    rows.handle('ship', HUB, first, { batch, sequence: 1, max: -1, error: 'Busy' });
    return rows.hostError(batch, 'Busy');
  },
  'messages joined by one key'(rows, first, last, id) {
    rows.publish(first, QUEUE, { context: 'none' });
    rows.handle('invoice', QUEUE, undefined, { id, order, attempt: 5, error: 'No VAT number' });
    return rows.handle('poison', QUEUE, undefined, { id: `poison-${id}`, order, letterOf: 'invoices' });
  },
};

function cpuMs(grow, size, rounds) {
  const rows = new Rows();
  const first = rows.http('submit', { order });
  for (let last = first; rows.all.length < size;) last = grow(rows, first, last, `e${rows.all.length}`);
  const once = () => {
    const before = process.cpuUsage();
    analyse(rows.all, { now: Date.now(), delayMs: 0 }, { by: 'id', texts: [order] });
    return process.cpuUsage(before).user / 1000;
  };
  return median(Array.from({ length: Math.min(rounds, 3) }, once));
}

/** Judges every order in a file, in a process of its own. */
async function judged(orders) {
  progress(`Writing the rows of ${orders} orders`);
  const { path } = await simulate(join(folderWith(), 'rows.jsonl'), orders);
  const { rows, parseMs, judgeMs } = JSON.parse(
    execFileSync(process.execPath, [new URL('judge-file.mjs', import.meta.url).pathname, path]),
  );
  return [orders, rows, round(parseMs), round(judgeMs), round((1000 * judgeMs) / orders), round(judgeMs / parseMs)];
}

export async function analysis({ rounds }) {
  const sizes = [];
  for (const orders of ORDERS) sizes.push(await judged(orders));
  printTable([['Orders', 'rows', 'parsing, ms', 'judging all, ms', 'µs an order', 'times parsing'], ...sizes]);

  const lines = Object.entries(SHAPES).map(([name, grow]) => {
    const [small, large] = SIZES.map((size) => cpuMs(grow, size, rounds));
    return [name, Math.round(small), Math.round(large), (large / small).toFixed(1)];
  });
  printTable([['One trace, ms of CPU', ...SIZES.map((size) => `${size} rows`), 'ratio (linear: 4)'], ...lines]);
}
