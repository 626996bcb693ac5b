import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { setImmediate as turn } from 'node:timers/promises';
import { TableClient } from '@azure/data-tables';
import { Faults } from '../../dist/local/stack/faults.js';
import { Storage } from '../../dist/local/stack/storage.js';
import { folderWith, only, ROOT } from '../support/basics.mjs';

const faults = new Faults({ eventGrid: ['hang'] });
const storage = new Storage(folderWith(), [ROOT], faults);
await storage.listen();
after(() => storage.stop());
const table = TableClient.fromConnectionString(storage.connectionString, 'orders', {
  allowInsecureConnection: true,
  retryOptions: { maxRetries: 0 },
});
await table.createTable();

test('a hanging call has no answer until the plan is replaced, and then goes on', async () => {
  faults.set({ eventGrid: { hang: 1 } });
  const admitted = faults.admit('eventGrid').then(() => 'admitted');
  await faults.admit('eventHub');
  assert.equal(await Promise.race([admitted, turn('waiting')]), 'waiting');
  faults.set({});
  assert.equal(await admitted, 'admitted');
});

test('a write whose answer is dropped fails for its caller, is stored, and is reported', async () => {
  const calls = [];
  storage.on('call', (call) => calls.push(call));
  faults.set({ storage: { dropAnswer: 1 } });
  await assert.rejects(table.createEntity({ partitionKey: 'p', rowKey: 'r', total: 7 }), { code: 'ECONNRESET' });
  faults.set({});
  assert.equal((await table.getEntity('p', 'r')).total, 7);

  const write = only(calls, ({ method }) => method === 'POST');
  assert.deepEqual([write.service, JSON.parse(write.body).total, write.answer.status], ['Table', 7, 204]);
  assert.equal(JSON.parse(only(calls, ({ method }) => method === 'GET').answer.body).total, 7);
});
