// How a program that the stack did not start finds it and connects.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { get } from 'node:https';
import { join } from 'node:path';
import { test } from 'node:test';
import { ServiceBusClient } from '@azure/service-bus';
import { errorText } from '../../dist/cli/command.js';
import { describeConnections, findStack } from '../../dist/local/stack/connections.js';
import { freePort } from '../../dist/local/stack/free-port.js';
import { CLI, folderWith, has, only, ROOT, serve } from '../support/basics.mjs';
import { serving, tracehop } from '../support/command.mjs';
import { runApp } from '../support/stack.mjs';

test("dev says how to connect, on the ports that were fixed, and is found from an app's folder", async (t) => {
  const Values = {
    Bus: 'Endpoint=sb://shop.servicebus.windows.net',
    Password: 's3cret',
    TRACEHOP_SERVICE_BUS_CONFIG: '../Config.json',
  };
  const files = (name) => ({
    [`${name}/package.json`]: { name, main: 'app.js' },
    [`${name}/local.settings.json`]: { Values },
    [`${name}/app.js`]: `require('@azure/functions').app.serviceBusQueue('${name}', { connection: 'Bus', queueName: '${name}', handler() {} });`,
  });
  const config = '{ "UserConfig": { "Namespaces": [{ "Queues": [{ "Name": "a" }] }] } } // As in the sample.';
  const cwd = folderWith({ ...files('a'), ...files('b'), ...files('idle'), 'Config.json': config });
  const TRACEHOP_AMQP_PORT = String(await freePort());
  const TRACEHOP_INGESTION_PORT = String(await freePort(Number(TRACEHOP_AMQP_PORT) + 1));
  const env = { NODE_PATH: join(ROOT, 'node_modules'), TRACEHOP_AMQP_PORT, TRACEHOP_INGESTION_PORT };
  const dev = await serving(t, [process.execPath, CLI, 'dev', 'a', 'b'], { cwd, env });
  assert.match(
    only(dev.text.split('\n'), (line) => line.includes('does not declare')),
    /declare b,/,
  );

  const found = await findStack(join(cwd, 'b'), {});
  has(found, { origin: dev.origin, amqp: new RegExp(`^Endpoint=sb://127.0.0.1:${TRACEHOP_AMQP_PORT};`) });
  assert.deepEqual(only(found.apps, 'b').settings, { Bus: found.amqp });
  for (const name of ['amqp', 'storage', 'applicationInsights', 'certificate'])
    assert.ok(dev.text.includes(found[name]), name);

  const ingestion = /IngestionEndpoint=([^;]+)/.exec(found.applicationInsights)[1];
  assert.equal(ingestion, `http://127.0.0.1:${TRACEHOP_INGESTION_PORT}/`);
  assert.equal((await fetch(`${ingestion}v2.1/track`, { method: 'POST', body: '[]' })).status, 200);
  const [answer] = await once(
    get(ingestion.replace('http', 'https'), { ca: readFileSync(found.certificate) }),
    'response',
  );
  assert.equal(answer.resume().statusCode, 404);

  assert.equal(await findStack(join(cwd, 'idle'), {}), undefined);
  await dev.interrupt();
  assert.equal(await findStack(join(cwd, 'b'), {}), undefined);
});

test('dev gives no connection string for a storage that cannot start', () => {
  const lines = describeConnections('', { storage: 'AccountName=a' }, false);
  assert.match(
    only(lines, (line) => line.startsWith('  Storage')),
    /^ +Storage +none\. If you use Storage: .*azurite/,
  );
});

const configured = (namespace) => ({
  cwd: folderWith({
    'package.json': { main: 'app.js' },
    'app.js': '',
    'Config.json': { UserConfig: { Namespaces: [namespace] } },
  }),
  env: { PORT: '0', TRACEHOP_SERVICE_BUS_CONFIG: 'Config.json' },
});

test('dev gives every reason for which it refuses a Config.json', async () => {
  const Queues = [{ Name: 'a', Properties: { ForwardTo: 'b', MaxDeliverCount: 2 } }];
  has(await tracehop(['dev'], configured({ Queues })), {
    code: 1,
    text: /^tracehop: .*Config.json:\n {2}Queues\[a].*Forwarding is not supported\n {2}Queues.*MaxDeliverCount is not supported\n$/,
  });
});

test("an error is printed with all its lines and its causes', once each and inert", () => {
  const cause = new Error('inner\nwhy\u001b[2J\n');
  assert.equal(errorText(new Error('outer\n  how', { cause })), 'outer: inner\n  how\n  why\\u001b[2J');
  assert.equal(errorText(new Error(cause.message, { cause })), 'inner\n  why\\u001b[2J');
});

test('dev names an entity that requires sessions, and once each that a client uses and the file lacks', async (t) => {
  const Subscriptions = [{ Name: 's', Properties: { RequiresSession: true } }];
  const dev = await serving(t, [process.execPath, CLI, 'dev'], configured({ Topics: [{ Name: 't', Subscriptions }] }));
  assert.match(dev.text, /^t\/subscriptions\/s has RequiresSession.*NOTHING CAN RECEIVE/m);
  const client = new ServiceBusClient(/Endpoint=sb:\S+/.exec(dev.text)[0]);
  try {
    for (const name of ['S', 'typo', 'typo']) await client.createReceiver('t', name).peekMessages(1);
    await client.createSender('tt').sendMessages({ body: 1 });
  } finally {
    await client.close();
  }
  await dev.printed(/"tt"/);
  assert.deepEqual(dev.text.match(/\S+(?=, which .* does not declare)/g), ['"t/subscriptions/typo"', '"tt"']);
});

test('a start that fails names its setting, and leaves no mark of a kill', async () => {
  const { port } = new URL(await serve(() => undefined));
  for (const [name, value, reason] of [
    ['TRACEHOP_AMQP_PORT', port, `Port ${port} is taken. Set TRACEHOP_AMQP_PORT`],
    ['TRACEHOP_STORAGE_PORT', port, `Port ${port} is taken. Set TRACEHOP_STORAGE_PORT`],
    ['TRACEHOP_INGESTION_PORT', 'any', 'TRACEHOP_INGESTION_PORT cannot be "any"'],
    ['TRACEHOP_SERVICE_BUS_CONFIG', 'none.json', 'none.json, which is not there'],
  ]) {
    const TRACEHOP_DATA_DIR = folderWith();
    await assert.rejects(
      runApp(() => {}, { env: { TRACEHOP_DATA_DIR, [name]: value } }),
      new RegExp(reason),
    );
    assert.ok(!existsSync(join(TRACEHOP_DATA_DIR, 'stack.json')));
  }
});

test('a port that is chosen for another process is not one that is taken', async () => {
  const taken = Number(new URL(await serve()).port);
  assert.ok((await freePort(taken)) > taken);
});
