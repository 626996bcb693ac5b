import assert from 'node:assert/strict';
import { randomBytes, randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

export const ROOT = join(import.meta.dirname, '..', '..');
export const CLI = join(ROOT, 'dist/cli/main.js');
export const SEEDED = { seed: 20_261_224, numRuns: 300 };

/** The machine's environment, less anything that would send a test's traffic or data elsewhere. */
export const ENV = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) =>
      !/^(?:APPLICATIONINSIGHTS_|OTEL_|TRACEHOP_|GATEWAY_|NODE_TEST|npm_lifecycle_|PORT$|(?:https?|all)_proxy$)/i.test(
        name,
      ),
  ),
);

const folders = [];
process.on('exit', () => folders.forEach((folder) => rmSync(folder, { recursive: true, force: true, maxRetries: 3 })));

/** A temporary folder with these files. Objects are written as JSON. */
export function folderWith(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'tracehop-'));
  folders.push(folder);
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(
      join(folder, name),
      typeof content === 'string' || Buffer.isBuffer(content) ? content : JSON.stringify(content),
    );
  }
  return folder;
}

/** Repeats a check until it neither throws nor gives something falsy, and gives its result. */
export async function until(check, seconds = 30) {
  const deadline = Date.now() + seconds * 1000 * Number(process.env.PATIENCE ?? 1);
  // A costly check is followed by a longer pause, so that it leaves the machine to what it waits for.
  for (let began; ; await sleep(Math.min(25 + 2 * (Date.now() - began), 500))) {
    began = Date.now();
    try {
      const result = await check();
      assert.ok(result, `never came true: ${check}`);
      return result;
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}

/** A caller's span. */
export function newCaller(flags = '01') {
  const [traceId, spanId] = [randomBytes(16).toString('hex'), randomBytes(8).toString('hex')];
  return { traceId, spanId, traceparent: `00-${traceId}-${spanId}-${flags}` };
}

export const cloudEvent = (fields) => ({
  specversion: '1.0',
  id: randomUUID(),
  source: '/test',
  type: 'test.happened',
  data: { n: 1 },
  ...fields,
});
export const gridEvent = (fields) => ({
  id: randomUUID(),
  subject: 's',
  eventType: 'test.happened',
  eventTime: new Date().toISOString(),
  dataVersion: '1',
  data: { n: 1 },
  ...fields,
});

/** Asserts the named fields alone. A pattern must match. */
export function has(actual, expected, path = '') {
  for (const [key, value] of Object.entries(expected)) {
    if (value instanceof RegExp)
      assert.match(String(actual?.[key]), value, `${path}${key}: ${actual?.[key]} does not match ${value}`);
    else if (value?.constructor === Object) has(actual?.[key], value, `${path}${key}.`);
    else assert.deepEqual({ [path + key]: actual?.[key] }, { [path + key]: value });
  }
}

/** The one item that passes a test. */
export function only(items, test = () => true) {
  const found = items.filter(typeof test === 'string' ? ({ name }) => name === test : test);
  assert.equal(found.length, 1, `${found.length} of [${items.map((item) => item.name).join(' | ')}] match ${test}`);
  return found[0];
}

/** An HTTP server on loopback that lives as long as the process. Gives its origin. */
export async function serve(listener, make = createServer) {
  const server = make(listener)
    .unref()
    .on('connection', (socket) => socket.unref());
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  return `http://127.0.0.1:${server.address().port}`;
}

/** A program on the PATH, and the options that skip a test without it. CI sets REQUIRE_TOOLS, so nothing is skipped there. */
export function tool(...names) {
  const path = names
    .flatMap((name) => process.env.PATH.split(delimiter).map((folder) => join(folder, name)))
    .find(existsSync);
  return { path, needed: { skip: !path && !process.env.REQUIRE_TOOLS && `${names[0]} is not installed` } };
}
