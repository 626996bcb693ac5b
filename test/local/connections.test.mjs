// How a program that the stack did not start finds it and connects.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { get } from 'node:https';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { findStack } from '../../dist/local/stack/connections.js';
import { CLI, folderWith, has, only, ROOT, serve } from '../support/basics.mjs';
import { serving } from '../support/command.mjs';
import { runApp } from '../support/stack.mjs';

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return String(port);
}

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
  const [TRACEHOP_AMQP_PORT, TRACEHOP_INGESTION_PORT] = await Promise.all([freePort(), freePort()]);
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
