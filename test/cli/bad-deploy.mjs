// A bad deploy leaves dead letters, and an operator replays them with a command that is killed once on the way.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { LedgerWrites } from '../../bench/chaos/ledger-writes.mjs';
import { CLI, cloudEvent, ENV, folderWith, until } from '../support/basics.mjs';
import { tracehop } from '../support/command.mjs';
import { runGateway } from '../support/stack.mjs';

const SCHEMAS = { 'order.placed.json': { required: ['currency'] }, 'order.paid.json': { required: ['receipt'] } };
const SECONDS = 600;
/** How many letters the command replays with each request. */
const IN_ONE_REQUEST = 100;

/** A gateway whose schemas are too strict, with the commands aimed at it. */
export async function badlyDeployed(settings) {
  const schemas = folderWith(SCHEMAS);
  const gateway = await runGateway({ ...settings, GATEWAY_SCHEMA_DIR: schemas, GATEWAY_SUBSCRIBERS: 'billing' });
  const env = { PORT: new URL(gateway.origin).port };
  const run = (...args) => tracehop(args, { env });
  return {
    ...gateway,
    env,
    run,
    /** What a command prints with `--json`, line by line. */
    json: async (...args) =>
      ((await run(...args, '--json')).text.match(/^\{.*/gm) ?? []).map((line) => JSON.parse(line)),
    async fixSchemas() {
      for (const name of Object.keys(SCHEMAS)) writeFileSync(join(schemas, name), '{}');
      await gateway.host.restart();
    },
  };
}

/** The gateway finishes a request whose caller has gone. So that half is left even so, the topic refuses that half once. */
async function refuseHalf({ grid }, count) {
  const { publish } = grid;
  let seen = 0;
  grid.publish = (...args) =>
    ++seen > count / 2
      ? Promise.reject(Object.assign(new Error('Not now'), { status: 400 }))
      : publish.apply(grid, args);
  await until(() => seen === count).finally(() => (grid.publish = publish));
}

/** Throws unless the letters are grouped, and each is stored exactly once. Gives the counts and times. */
export async function recover(gateway, count) {
  const ledger = new LedgerWrites(gateway.storage);
  const events = Array.from({ length: count }, (_, n) =>
    cloudEvent({ id: `order-${n}`, type: n % 3 ? 'order.placed' : 'order.paid' }),
  );
  const waiting = async () => (await gateway.call('/api/dead-letters/summary')).body.total;
  const isIdle = async () => (await gateway.call('/_tracehop/status')).body.backlog.every((one) => one.count === 0);
  let written = 0;
  gateway.storage.on('call', ({ method, url }) => (written += method === 'PUT' && url.includes('/dead-letters/')));
  for (let n = 0; n < count; n += 100) {
    await gateway.toTopic('events', events.slice(n, n + 100));
    await until(() => written >= n, SECONDS);
  }
  await until(async () => written >= count && (await waiting()) === count, SECONDS);

  let began = performance.now();
  const lap = () => -began + (began = performance.now());
  const [{ reasons }] = await gateway.json('letters', 'count');
  const groupMs = lap();
  const counts = reasons.map((one) => [/currency|receipt/.exec(one.reason)?.[0], one.count]);
  assert.deepEqual(counts, [
    ['currency', (count * 2) / 3],
    ['receipt', count / 3],
  ]);
  await gateway.fixSchemas();

  lap();
  written = 0;
  const refusing = count <= IN_ONE_REQUEST && refuseHalf(gateway, count);
  const first = spawn(process.execPath, [CLI, 'letters', 'replay'], {
    env: { ...ENV, ...gateway.env },
    stdio: 'ignore',
  });
  gateway.storage.on('call', () => written >= count / 2 && first.kill('SIGKILL'));
  assert.deepEqual(await once(first, 'exit'), [null, 'SIGKILL']);
  await refusing;
  const [second] = await gateway.json('letters', 'replay');
  assert.ok(second.replayed > 0 && second.replayed < count, `the second run gave ${JSON.stringify(second)}`);
  const replayMs = lap();

  await until(() => ledger.writes.length >= count && isIdle(), SECONDS);
  const storedMs = replayMs + lap();
  await until(async () => (await waiting()) === 0);
  assert.deepEqual(ledger.writes.map(({ id }) => id).sort(), events.map(({ id }) => id).sort());
  return { groupMs, replayMs, storedMs, second };
}
