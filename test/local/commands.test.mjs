import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { CLI, cloudEvent, ENV, folderWith, has, ROOT, serve, until } from '../support/basics.mjs';
import { serving, tracehop } from '../support/command.mjs';
import { runGateway } from '../support/stack.mjs';

const GATEWAY = [process.execPath, CLI, 'gateway'];

test('the gateway prints its sample trace, stays on loopback, stops whole at Ctrl-C, and keeps its data', async (t) => {
  const env = { TRACEHOP_DATA_DIR: folderWith(), SOCKET_LOG: join(folderWith(), 'sockets') };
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
  const second = await serving(t, GATEWAY, { env });
  has(await (await fetch(`${second.origin}/api/events/${id}`)).json(), { status: 'stored' });
});

test('both brokers keep what they acknowledged across a restart of the stack', async (t) => {
  const env = { TRACEHOP_DATA_DIR: folderWith() };
  const [onTopic, onHub] = [cloudEvent(), cloudEvent()];
  const first = await runGateway(env);
  t.after(first.stop);
  first.faults.set({ storage: { fail: 1 } });
  await Promise.all([first.toTopic('events', [onTopic]), first.toHub('events', [{ body: onHub }])]);
  await first.stop();
  const second = await runGateway(env);
  t.after(second.stop);
  for (const { id } of [onTopic, onHub]) await second.reaches(id, 'stored');
});

test('an event that was stored just before the whole stack was killed is stored after a restart', async (t) => {
  const env = { TRACEHOP_DATA_DIR: folderWith() };
  const first = await serving(t, GATEWAY, { env });
  const [, id] = await first.printed(/sample event (\S+) is stored/);
  await first.interrupt('SIGKILL');
  const second = await runGateway(env);
  t.after(second.stop);
  await second.reaches(id, 'stored');
});

test('two stacks run side by side in one folder', async (t) => {
  const options = { cwd: folderWith({ 'package.json': { main: 'app.js' }, 'app.js': '' }) };
  const dev = () => serving(t, [process.execPath, CLI, 'dev'], options);
  const [first, second] = [await dev(), await dev()];
  assert.match(first.text, /^data .*\.tracehop$/m);
  assert.match(second.text, /^data .*\.tracehop.port-\d+$/m);
});

test('a taken port says so', async () => {
  const { port } = new URL(await serve(() => undefined));
  has(await tracehop(['gateway'], { env: { PORT: port, TRACEHOP_DATA_DIR: folderWith() } }), {
    code: 1,
    text: new RegExp(`Port ${port} is taken`),
  });
});

test('a key from "key" lets "smoke" follow an event, and smoke says where one stuck', async (t) => {
  const [, key, entry] = /key +(\S+)\nentry +(\S+)/.exec((await tracehop(['key', 'probe', '--tenant', 'red'])).text);
  const gateway = await runGateway({ TRACEHOP_DEV_USER: 'off', GATEWAY_CLIENT_KEYS: entry });
  t.after(gateway.stop);
  has(await tracehop(['smoke', gateway.origin]), { code: 1, text: /401.*Give --key or --token/ });
  has(await tracehop(['smoke', gateway.origin, '--key', key]), { code: 0, text: /ingest\n.*route\n.*store\nstored/ });
  gateway.faults.set({ eventGrid: { lose: 1 } });
  has(await tracehop(['smoke', gateway.origin, '--key', key, '--timeout', '1']), {
    code: 1,
    text: /accepted: [^]*subscriptions deployed/,
  });
});

test('dev names a trigger that it cannot run, reloads on change, and outlives a broken edit', async (t) => {
  const source = (word) => `const { app } = require('@azure/functions');
    app.get('word', () => ({ body: '${word}' }));
    app.generic('bus', { trigger: { type: 'kafkaTrigger', name: 't' }, handler() {} });`;
  const cwd = folderWith({ 'package.json': { main: 'src/*.js' }, 'src/app.js': source('one') });
  const dev = await serving(t, [process.execPath, CLI, 'dev'], { cwd, env: { NODE_PATH: join(ROOT, 'node_modules') } });
  assert.match(dev.text, /bus +CANNOT RUN HERE/);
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

for (const args of [
  ['trace', '956d25fca79700c8ca18abff3b44493e'],
  ['--help'],
  ['key', 'shop'],
  ['doctor'],
  ['init', '--dry-run'],
]) {
  test(`"${args.join(' ')}" ends quietly when its reader has gone`, async () => {
    const TRACEHOP_DATA_DIR = folderWith({ 'rows.jsonl': readFileSync(join(ROOT, 'test/cli/released-rows.jsonl')) });
    const child = spawn(process.execPath, [CLI, ...args], { cwd: ROOT, env: { ...ENV, TRACEHOP_DATA_DIR } });
    child.stdout.destroy();
    const [errors, [code]] = await Promise.all([child.stderr.toArray(), once(child, 'exit')]);
    assert.deepEqual([errors.join(''), code], ['', 0]);
  });
}
