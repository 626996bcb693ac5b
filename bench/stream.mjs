import { once } from 'node:events';
import { get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { runApp } from '../test/support/stack.mjs';
import { printTable, round } from './figures.mjs';

const MB = 2 ** 20;
const TOTAL_MB = 500;
const READ_MB_PER_SECOND = 25;

function exporter({ app, th, given }) {
  if (given.traced) th.setup();
  app.setup({ enableHttpStream: true });
  let made = 0;
  async function* chunks() {
    for (made = 0; made < given.bytes; made += 65_536) yield Buffer.alloc(65_536, 1);
  }
  app.get('export', () => ({ body: chunks() }));
  app.get('state', () => ({
    jsonBody: { made, peak: process.resourceUsage().maxRSS * 1024, rss: process.memoryUsage.rss() },
  }));
}

async function measure(traced) {
  const app = await runApp(exporter, { given: { traced, bytes: TOTAL_MB * MB } });
  const state = async () => (await app.call('/api/state')).body;
  async function read(limit) {
    const [response] = await once(get(`${app.origin}/api/export`), 'response');
    const began = performance.now();
    let bytes = 0;
    for await (const chunk of response) {
      if ((bytes += chunk.length) >= limit) break;
      const ahead = (bytes / MB / READ_MB_PER_SECOND) * 1000 - (performance.now() - began);
      if (ahead > 10) await sleep(ahead);
    }
    return bytes;
  }
  // The export thread starts with the first row, and is no part of what a stream costs.
  await state();
  await sleep(2000);
  const before = await state();
  const bytes = await read(Infinity);
  const grown = (await state()).peak - before.rss;
  await read(10 * MB);
  await sleep(2000);
  const { made } = await state();
  await app.stop();
  return [round(bytes / MB), round(grown / MB), round(made / MB)];
}

/** A long response to a slow reader, and one to a reader who hangs up. */
export async function stream() {
  const [alone, traced] = await Promise.all([measure(false), measure(true)]);
  printTable([
    [
      `streaming at ${READ_MB_PER_SECOND} MB/s`,
      'MB received',
      'MB of growth at the peak',
      'MB made for a reader who left at 10',
    ],
    ['@azure/functions alone', ...alone],
    ['with tracehop', ...traced],
  ]);
}
