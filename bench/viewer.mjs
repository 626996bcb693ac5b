// How soon the viewer's pages open in Chromium once `tracehop view` has read the simulator's orders.
// BENCH_ORDERS gives another size.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { SHOP_FLAGS } from '../test/cli/shop-rows.mjs';
import { CLI, ENV, folderWith } from '../test/support/basics.mjs';
import { CHROMIUM, openBrowser } from '../test/support/browser.mjs';
import { median, printTable, progress, verdict } from './figures.mjs';
import { simulate } from './stuck.mjs';

const ORDERS = Number(process.env.BENCH_ORDERS ?? 100_000);

/** Each step leads on from the last, and is done once what it names is on the page. */
const STEPS = {
  'the first page': [(page, origin) => page.goto(origin), '.graph'],
  'a group': [(page) => page.locator('.group h3 a').first().dispatchEvent('click'), '.item'],
  'an order': [(page) => page.locator('.item').first().dispatchEvent('click'), '.row'],
};

async function originOf(child) {
  for await (const line of createInterface(child.stdout)) if (line.startsWith('ready ')) return line.slice(6);
  throw new Error('tracehop view ended before it was ready');
}

/** @param path the rows of that many orders, a line each */
export async function openPages(path, orders, rounds) {
  const args = [CLI, 'view', '--file', path, ...SHOP_FLAGS];
  const child = spawn(process.execPath, args, { env: ENV, stdio: ['ignore', 'pipe', 'inherit'] });
  const browser = await openBrowser();
  const times = Object.fromEntries(Object.keys(STEPS).map((name) => [name, []]));
  try {
    const origin = await originOf(child);
    for (let round = 0; round < rounds; round++) {
      const page = await browser.newPage();
      for (const [name, [step, shown]] of Object.entries(STEPS)) {
        const began = performance.now();
        await step(page, origin);
        // A locator looks ever more seldom, and this at every frame.
        await page.waitForFunction((selector) => globalThis.document.querySelector(selector), shown);
        times[name].push(Math.round(performance.now() - began));
      }
      assert.equal(
        await page.locator('.counts .stopped').textContent(),
        `${(orders / 100).toLocaleString('en')} stopped`,
      );
      await page.close();
    }
  } finally {
    child.kill();
    await browser.close();
  }
  const lines = Object.entries(times).map(([name, all]) => [name, all[0], median(all), Math.max(...all)]);
  printTable([[`The viewer with ${orders} orders, ms`, 'first', 'median', 'most'], ...lines]);
  console.log(`The first page opens within a second: ${verdict(median(times['the first page']) < 1000)}`);
}

export async function viewer({ rounds }) {
  if (!CHROMIUM.path) return console.log('The viewer was not measured: Chromium is not installed.');
  progress(`Writing the rows of ${ORDERS} orders`);
  const { path, truths } = await simulate(join(folderWith(), 'rows.jsonl'), ORDERS);
  await openPages(path, truths.length, rounds);
}
