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
  const [onTopic, onHub] = [cloudEvent(), cloudEvent()];
  let command, gateway;
  const ask = async (path, method, json) => {
    const response = await fetch(command.origin + path, { method, body: JSON.stringify(json) });
    assert.ok(response.ok, `${path}: ${response.status}`);
    return response.json();
  };

  await t.test('prints its sample trace, stays on loopback, stops whole at Ctrl-C, and keeps its data', async () => {
    command = await serving(t, GATEWAY, {
      env: { ...env, NODE_OPTIONS: `--require "${join(ROOT, 'test/support/watch-sockets.cjs')}"` },
    });
    const [, id] = await command.printed(/sample event (\S+) is stored[^]*See it at/);
    assert.match(
      command.text,
      /Completed: ingest → route → store\.\ntrace \w{32}.*\n\S+ {2}POST \/api\/events(?:[^]*─ Publish[^]*─ Handle){2}/,
    );
    assert.equal((await fetch(`${command.origin}/api/health`)).status, 200);
    has(await tracehop(['gateway'], { env: { ...env, PORT: '0' } }), { code: 1, text: /is using/ });

    // For the next case: two events that cannot be handled before the stop.
    await ask('/_tracehop/faults', 'PUT', { storage: { fail: 1 } });
    await ask('/_tracehop/send/eventGrid/events', 'POST', [onTopic]);
    await ask('/_tracehop/send/eventHub/events', 'POST', onHub);

    assert.equal(await command.interrupt(), 0);
    assert.throws(() => process.kill(-command.pid, 0), /ESRCH/);
    assert.deepEqual(
      new Set(readFileSync(env.SOCKET_LOG, 'utf8').trim().split('\n')),
      new Set(['listen 127.0.0.1', 'lookup 127.0.0.1', 'connect 127.0.0.1']),
    );

    has(await tracehop(['trace', id], { env }), { code: 0, text: /Completed: ingest → route → store/ });
    has(await tracehop(['trace', 'none'], { env }), {
      code: 1,
      text: /No order, trace or event has the number or id "none"/,
    });
    command = await serving(t, GATEWAY, { env });
    has(await ask(`/api/events/${id}`), { status: 'stored' });
  });

  await t.test('both brokers keep what they acknowledged across a restart of the stack', async () => {
    for (const { id } of [onTopic, onHub])
      await until(async () => (await ask(`/api/events/${id}`)).status === 'stored', 60);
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
  const named = (name) => ({
    [`${name}/package.json`]: { name: 'app', main: 'app.js' },
    [`${name}/app.js`]: "require('@azure/functions').app.get('same', () => ({ body: process.env.WEBSITE_SITE_NAME }));",
  });
  const cwd = folderWith({
    'package.json': { main: 'src/*.js' },
    'src/app.js': source('one'),
    ...named('a'),
    ...named('b'),
  });
  const start = (t, ...apps) =>
    serving(t, [process.execPath, CLI, 'dev', ...apps], { cwd, env: { NODE_PATH: join(ROOT, 'node_modules') } });
  const dev = await start(t);
  assert.match(dev.text, /bus +CANNOT RUN HERE/);
  assert.match(dev.text, /^data .*\.tracehop$/m);

  await t.test(
    'beside it a second stack runs several apps, keeps their data where it is run, and names a clash',
    async (t) => {
      const second = await start(t, 'b', 'a');
      assert.match(second.text, /Route clash: GET \/api\/same of a\/same goes to b\/same/);
      assert.equal(await (await fetch(`${second.origin}/api/same`)).text(), 'b');
      const [, folder] = /^data .*(\.tracehop.port-\d+)$/m.exec(second.text);
      assert.ok(existsSync(join(cwd, folder, 'stack.json')));
    },
  );

  writeFileSync(join(cwd, 'src/app.js'), 'const const');
  await dev.printed(/^src\/app\.js changed: reloading[^]*cannot load[^]*SyntaxError/m);
  writeFileSync(join(cwd, 'src/app.js'), source('two'));
  await until(async () => (await (await fetch(`${dev.origin}/api/word`)).text()) === 'two');
});

test("a command's help explains each flag of its usage line, and the overall help points to it", async () => {
  const { text } = await tracehop(['--help']);
  assert.match(text, /\n"tracehop <command> --help" .*\n$/);
  for (const [usage, name] of text.matchAll(/^tracehop ([a-z ]*[a-z]).*/gm)) {
    const own = (await tracehop([...name.split(' '), '--help'])).text;
    assert.ok(own.startsWith(usage), own);
    assert.deepEqual(own.match(/(?<=^ {2})--[\w-]+(?=.* {2}\S)/gm), usage.match(/--[\w-]+/g), name);
  }
  has(await tracehop(['redrive', '-h']), { code: 0, text: /^ {2}--rate <per-second> +Send .* Default: 50$/m });
  has(await tracehop(['letters', '-h']), { text: /^tracehop letters replay /m });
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
