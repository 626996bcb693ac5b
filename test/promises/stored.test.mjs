// What 4fe20c7 left on users' disks. The brokers' journals are in local/data-folder.test.mjs, and the gateway's tables and
// blobs in gateway/formats.test.mjs and gateway/upgrade.test.mjs.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { folderWith, has, only, until } from '../support/basics.mjs';
import { anyIdentity } from '../support/identity.mjs';
import * as command from '../support/command.mjs';
import { runApp } from '../support/stack.mjs';
import { observeVerdicts } from './observe-orders.mjs';
import { missing, released } from './record.mjs';

test('the rows in its data folder give the verdicts that they gave', async () => {
  const seen = await observeVerdicts(command, folderWith({ 'rows.jsonl': released('4fe20c7', 'rows.jsonl') }));
  const { orders } = JSON.parse(released('4fe20c7', 'behaviour.json'));
  assert.deepEqual(missing(Object.fromEntries(Object.keys(seen).map((name) => [name, orders[name]])), seen), []);
});

test('the rows in its offline store are sent', async (t) => {
  const file = released('4fe20c7', 'offline.json');
  const items = JSON.parse(file).map((item) => JSON.parse(item));
  const [{ iKey }] = items;
  const identity = { ...(await anyIdentity()), instrumentationKey: iKey };
  const TRACEHOP_DATA_DIR = folderWith({
    'ingestion.json': identity,
    [`offline/tracehop-${process.getuid?.() ?? 0}/${iKey}/1-stored.ai.json`]: file,
  });
  const stack = await runApp(({ app, th }) => (th.setup(), app.get('hello', () => ({}))), {
    env: { TRACEHOP_DATA_DIR },
  });
  t.after(stack.stop);
  await stack.call('/api/hello');
  const stored = () => stack.rows.all().filter((row) => row.properties.orderId === 'A-4');
  await until(() => stored().length === items.length);
  has(only(stored(), 'POST /api/orders'), { kind: 'request', resultCode: '202' });
});
