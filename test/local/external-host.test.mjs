// `--host`, with a small script as the host.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { existsSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import { request as requestSecurely } from 'node:https';
import { join } from 'node:path';
import { test } from 'node:test';
import { CLI, cloudEvent, folderWith, gridEvent, has, newCaller, ROOT, until } from '../support/basics.mjs';
import { serving, tracehop } from '../support/command.mjs';
import { appFolder, runApps } from '../support/stack.mjs';

function host() {
  const calls = [];
  const server = require('node:http').createServer(async (request, response) => {
    const { url, headers } = request;
    const body = Buffer.concat(await request.toArray()).toString();
    if (url === '/api/die') process.exit(3);
    if (/^\/(?:runtime|admin)\//.test(url)) response.statusCode = calls.push({ url, headers, body }) === 1 ? 500 : 202;
    response.setHeader('content-type', 'application/json');
    response.end(JSON.stringify({ pid: process.pid, cwd: process.cwd(), env: process.env, calls }));
  });
  setTimeout(
    () => server.listen(Number(process.argv[2]), '127.0.0.1', () => console.log('\x1b[32mlistening\x1b[0m')),
    200,
  );
}
const HOST = `"${process.execPath}" "${join(folderWith({ 'host.cjs': `(${host})()` }), 'host.cjs')}" {port}`;

function shop({ app }) {
  app.hook.appStart(() => require('node:fs').writeFileSync('started', ''));
  app.get('hello', () => ({}));
  app.eventGrid('ship', { handler() {} });
}
const env = { NODE_PATH: join(ROOT, 'node_modules') };
const isRunning = (pid) => {
  try {
    // A process that nobody has reaped yet still takes a signal.
    return process.kill(pid, 0) && !(existsSync('/proc') && / Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8')));
  } catch {
    return false;
  }
};

test('the host runs in the folder of its app, among our brokers and ingestion', async (t) => {
  const folder = appFolder(shop, { settings: { TRACEHOP_HOST_KEY: 'k' } });
  const stack = await runApps([folder], {
    hostCommand: HOST,
    env: { CONTAINER_NAME: 'c', TRACEHOP_CLOCK_SPEED: '1000' },
  });
  t.after(stack.stop);
  const ask = async () => (await stack.call('/api/hello')).body;
  const { cwd, env: seen } = await ask();
  assert.equal(cwd, realpathSync(folder));
  has(seen, {
    EventsHub: stack.amqp.connectionString,
    AzureWebJobsStorage: stack.storage.connectionString,
    CONTAINER_NAME: undefined,
  });
  assert.ok(!existsSync(join(folder, 'started')), 'listing the functions runs no hook');

  await t.test('Event Grid delivers through its webhook, in both schemas, and tries again', async () => {
    const [cloud, classic] = [cloudEvent(), gridEvent()];
    await stack.toTopic('events', [cloud]);
    await until(async () => (await ask()).calls.length === 2);
    await stack.toTopic('classic', [classic]);
    const { calls } = await until(async () => stack.grid.pending.size === 0 && ask());
    has(calls[1], {
      url: '/runtime/webhooks/eventgrid?functionName=ship',
      headers: { 'aeg-event-type': 'Notification', 'aeg-delivery-count': '1', 'x-functions-key': 'k' },
      body: JSON.stringify(cloud),
    });
    has(JSON.parse(calls[2].body), { length: 1, 0: { id: classic.id } });
  });

  await t.test('a function is run by hand through its admin route', async () => {
    const { status, body } = await stack.call('/admin/functions/ship', { json: { input: 'x' } });
    has({ status, ...body.calls.at(-1) }, { status: 202, url: '/admin/functions/ship', body: '{"input":"x"}' });
  });

  await t.test('ingestion takes plain HTTP, as .NET sends it, and TLS, as Node does, at one address', async () => {
    const url = `${/IngestionEndpoint=([^;]+)/.exec(seen.APPLICATIONINSIGHTS_CONNECTION_STRING)[1]}v2/track`;
    const { traceId } = newCaller();
    const item = (message) =>
      JSON.stringify({
        time: new Date(),
        tags: { 'ai.operation.id': traceId },
        data: { baseType: 'MessageData', baseData: { message } },
      });
    assert.equal((await fetch(url, { method: 'POST', body: item('plain') })).status, 200);
    const options = { method: 'POST', ca: readFileSync(seen.NODE_EXTRA_CA_CERTS) };
    await once(requestSecurely(url.replace('http:', 'https:'), options).end(item('secure')), 'response');
    assert.deepEqual(
      stack.rowsOf(traceId).map(({ name }) => name),
      ['plain', 'secure'],
    );
  });

  await t.test("each run has a temporary folder of its own, so that none meets another's unsent rows", async () => {
    await stack.host.restart();
    assert.deepEqual([seen.TMPDIR, (await ask()).env.TMPDIR].map(existsSync), [false, true]);
  });
});

const dev = (t, cwd) => serving(t, [process.execPath, CLI, 'dev', '--host', HOST], { cwd, env });
const pidOf = async ({ origin }) => (await (await fetch(`${origin}/api/hello`)).json()).pid;

test('dev says what reaches the network, restarts the host at a change, and takes it along at Ctrl-C', async (t) => {
  const cwd = appFolder(shop, { settings: { Cosmos: 'AccountEndpoint=https://shop.documents.azure.com' } });
  const running = await dev(t, cwd);
  assert.match(running.text, /may use the network[^]*^listening$[^]*hello +GET \/api\/hello[^]*^Cosmos reaches Azure/m);
  const first = await pidOf(running);
  writeFileSync(join(cwd, 'more.js'), '');
  await running.printed(/reloading[^]*^ready/m);
  const second = await pidOf(running);
  assert.deepEqual([first, second].map(isRunning), [false, true]);
  assert.equal(await running.interrupt(), 0);
  assert.ok(!isRunning(second));
});

test('the host does not outlive a stack that is killed', async (t) => {
  const running = await dev(t, appFolder(shop));
  const pid = await pidOf(running);
  await running.interrupt('SIGKILL');
  await until(() => !isRunning(pid));
});

test('a host that dies ends the command with a plain message', async (t) => {
  const running = await dev(t, appFolder(shop));
  await fetch(`${running.origin}/api/die`).catch(() => undefined);
  await running.printed(/^tracehop: The host stopped: ".*" exited with code 3\.\n$/m);
  assert.equal(await running.interrupt(), 1);
});

for (const [name, args, text] of [
  [
    'missing Core Tools',
    ['dev', '--host', 'func'],
    /The host was not found: "func start --port \d+"\. Install Azure Functions Core Tools/,
  ],
  [
    'a missing command',
    ['gateway', '--host', 'no-such-host {port}'],
    /The host was not found: "no-such-host \d+"\. Correct the command/,
  ],
  [
    'a host that ends at once',
    ['dev', '--host', 'exit 2'],
    /The host did not start: "exit 2" exited with code 2 before port/,
  ],
]) {
  test(`${name} gets a plain message`, async () => {
    const own = { ...env, PORT: '0', PATH: folderWith(), TRACEHOP_DATA_DIR: folderWith() };
    const result = await tracehop(args, { cwd: appFolder(shop), env: own });
    has(result, { code: 1, text });
    assert.doesNotMatch(result.text, /^\s+at /m);
  });
}
