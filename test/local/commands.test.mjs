import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { CLI, cloudEvent, ENV, folderWith, has, ROOT, serve, until } from '../support/basics.mjs';
import { serving, tracehop } from '../support/command.mjs';
import { HOST_JSON, runGateway } from '../support/stack.mjs';

const GATEWAY = [process.execPath, CLI, 'gateway'];

// A start is costly, so each one also shows what the one before it left.
test('the gateway, started again and again on one data folder', async (t) => {
  const env = { TRACEHOP_DATA_DIR: folderWith(), SOCKET_LOG: join(folderWith(), 'sockets') };
  const [, key, entry] = /key +(\S+)\nentry +(\S+)/.exec((await tracehop(['key', 'probe', '--tenant', 'red'])).text);
  let command, gateway;

  await t.test('prints its sample trace, stays on loopback, stops whole at Ctrl-C, and keeps its data', async () => {
    const first = await serving(t, GATEWAY, {
      env: { ...env, NODE_OPTIONS: `--require "${join(ROOT, 'test/support/watch-sockets.cjs')}"` },
    });
    const [, id] = await first.printed(/sample event (\S+) is stored[^]*See it at/);
    assert.match(
      first.text,
      /Completed: ingest → route → store\.\ntrace \w{32}.*\n\S+ {2}POST \/api\/events(?:[^]*─ Publish[^]*─ Handle){2}/,
    );
    assert.equal((await fetch(`${first.origin}/api/health`)).status, 200);
    has(await tracehop(['gateway'], { env: { ...env, PORT: '0' } }), { code: 1, text: /is using/ });

    assert.equal(await first.interrupt(), 0);
    assert.throws(() => process.kill(-first.pid, 0), /ESRCH/);
    assert.deepEqual(
      new Set(readFileSync(env.SOCKET_LOG, 'utf8').trim().split('\n')),
      new Set(['listen 127.0.0.1', 'lookup 127.0.0.1', 'connect 127.0.0.1']),
    );

    has(await tracehop(['trace', id], { env }), { code: 0, text: /Completed: ingest → route → store/ });
    has(await tracehop(['trace', 'none'], { env }), { code: 1, text: /No trace or event has the id "none"/ });
    command = await serving(t, GATEWAY, { env });
    has(await (await fetch(`${command.origin}/api/events/${id}`)).json(), { status: 'stored' });
  });

  await t.test(
    'an event that was stored just before the whole stack was killed is stored after a restart',
    async () => {
      const [, id] = await command.printed(/sample event (\S+) is stored/);
      await command.interrupt('SIGKILL');
      gateway = await runGateway({ ...env, TRACEHOP_DEV_USER: 'off', GATEWAY_CLIENT_KEYS: entry });
      t.after(gateway.stop);
      await gateway.reaches(id, 'stored', await gateway.as('admin'));
    },
  );

  await t.test('a key from "key" lets "smoke" follow an event, and smoke says where one stuck', async () => {
    const smoke = (...flags) => tracehop(['smoke', gateway.origin, ...flags]);
    has(await smoke(), { code: 1, text: /401.*Give --key or --token/ });
    has(await smoke('--key', key), { code: 0, text: /ingest\n.*route\n.*store\nstored/ });
    gateway.faults.set({ eventGrid: { lose: 1 } });
    has(await smoke('--key', key, '--timeout', '1'), { code: 1, text: /accepted: [^]*subscriptions deployed/ });
  });

  await t.test('both brokers keep what they acknowledged across a restart of the stack', async () => {
    const [onTopic, onHub] = [cloudEvent(), cloudEvent()];
    gateway.faults.set({ storage: { fail: 1 } });
    await Promise.all([gateway.toTopic('events', [onTopic]), gateway.toHub('events', [{ body: onHub }])]);
    await gateway.stop();
    const last = await runGateway(env);
    t.after(last.stop);
    for (const { id } of [onTopic, onHub]) await last.reaches(id, 'stored');
  });
});

test('a taken port says so', async () => {
  const { port } = new URL(await serve(() => undefined));
  has(await tracehop(['gateway'], { env: { PORT: port, TRACEHOP_DATA_DIR: folderWith() } }), {
    code: 1,
    text: new RegExp(`Port ${port} is taken`),
  });
});

test('dev names a trigger that it cannot run, reloads on change, and outlives a broken edit', async (t) => {
  const source = (word) => `const { app } = require('@azure/functions');
    app.get('word', () => ({ body: '${word}' }));
    app.generic('bus', { trigger: { type: 'kafkaTrigger', name: 't' }, handler() {} });`;
  const cwd = folderWith({ 'package.json': { main: 'src/*.js' }, 'src/app.js': source('one') });
  const start = (t) =>
    serving(t, [process.execPath, CLI, 'dev'], { cwd, env: { NODE_PATH: join(ROOT, 'node_modules') } });
  const dev = await start(t);
  assert.match(dev.text, /bus +CANNOT RUN HERE/);

  await t.test('a second stack runs beside it in the same folder', async (t) => {
    assert.match(dev.text, /^data .*\.tracehop$/m);
    assert.match((await start(t)).text, /^data .*\.tracehop.port-\d+$/m);
  });

  writeFileSync(join(cwd, 'src/app.js'), 'const const');
  await dev.printed(/cannot load[^]*SyntaxError/);
  writeFileSync(join(cwd, 'src/app.js'), source('two'));
  await until(async () => (await (await fetch(`${dev.origin}/api/word`)).text()) === 'two');
});

test('dev runs several apps, keeps their data where it is run, and names a clash', async (t) => {
  const source = "require('@azure/functions').app.get('same', () => ({ body: process.env.WEBSITE_SITE_NAME }));";
  const files = (name) => ({ [`${name}/package.json`]: { name: 'app', main: 'app.js' }, [`${name}/app.js`]: source });
  const cwd = folderWith({ ...files('a'), ...files('b') });
  const env = { NODE_PATH: join(ROOT, 'node_modules') };
  const dev = await serving(t, [process.execPath, CLI, 'dev', 'b', 'a'], { cwd, env });
  assert.match(dev.text, /Route clash: GET \/api\/same of a\/same goes to b\/same/);
  assert.equal(await (await fetch(`${dev.origin}/api/same`)).text(), 'b');
  assert.ok(existsSync(join(cwd, '.tracehop/stack.json')));
});

const APP = folderWith({
  'package.json': { main: 'index.js', dependencies: { tracehop: '0.1.0', '@azure/functions': '^4.17.0' } },
  'host.json': HOST_JSON,
  'index.js': "require('tracehop').setup();",
});

for (const args of [
  ['trace', '956d25fca79700c8ca18abff3b44493e'],
  ['--help'],
  ['key', 'shop'],
  ['doctor'],
  ['init', '--dry-run'],
]) {
  test(`"${args.join(' ')}" ends quietly when its reader has gone`, async () => {
    const TRACEHOP_DATA_DIR = folderWith({ 'rows.jsonl': readFileSync(join(ROOT, 'test/cli/released-rows.jsonl')) });
    const child = spawn(process.execPath, [CLI, ...args], { cwd: APP, env: { ...ENV, TRACEHOP_DATA_DIR } });
    child.stdout.destroy();
    const [errors, [code]] = await Promise.all([child.stderr.toArray(), once(child, 'exit')]);
    assert.deepEqual([errors.join(''), code], ['', 0]);
  });
}
