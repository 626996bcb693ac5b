// What is stored, and what is in flight, must open in every later release. Never regenerate the file: add another.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { before, test } from 'node:test';
import { exactEvent } from 'tracehop/events';
import { assertions } from 'tracehop/identity';
import { has } from '../support/basics.mjs';
import { SAMPLE } from '../support/stack.mjs';
import { tableOf } from './tools.mjs';

const { writtenAt, tables, onHub, letter } = JSON.parse(
  readFileSync(new URL('format-1.json', import.meta.url), 'utf8'),
);

export function formats(gateway) {
  before(async () => {
    for (const [name, rows] of Object.entries(tables)) {
      const table = await tableOf(gateway, name);
      for (const row of rows) await table.createEntity(row);
    }
  });

  test('entries of format 1 open, stored and in flight', async () => {
    has(await gateway.entry('stored'), {
      text: /"data":\{"price":1\.10\}/,
      body: { status: 'stored', time: '2031-03-04T10:15:30.1234567+04:00', hops: { length: 3 } },
    });
    has((await gateway.entry('dead')).body, { status: 'accepted', createdBy: 'local-admin' });
  });

  test('an event of format 1 on the hub opens, and its assertion verifies', async () => {
    const senders = assertions({ keys: [SAMPLE.GATEWAY_SIGNING_KEYS], anonymousTenant: 'none' });
    const event = exactEvent({ body: Buffer.from(onHub) });
    assert.equal(event.json, '{"price":1.10}');
    has(await senders.verify(event, new Date(writtenAt)), { tenant: 'local', principal: { id: 'local-admin' } });
  });

  test('a dead letter of format 1, holding an event as it was on the topic, is replayed however old it is', async () => {
    const blob = (await gateway.storage.container('dead-letters')).getBlockBlobClient(letter.name);
    await blob.uploadData(Buffer.from(JSON.stringify(letter.onTopic)), { metadata: letter.metadata });
    const { id } = await gateway.letter(({ eventId, reason }) => eventId === 'dead' && reason === 'It was refused');
    await gateway.call(`/api/dead-letters/${id}/replay`, { method: 'POST' });
    has(await gateway.reaches('dead', 'stored'), {
      text: /"big":9007199254740993/,
      body: { createdBy: 'local-admin' },
    });
  });

  test('an event of a later format is a dead letter, not a misreading', async () => {
    await gateway.toHub('events', [{ body: { ...JSON.parse(onHub), tracehopformat: 2 } }]);
    await gateway.letter(({ reason }) => /in format 2/.test(reason));
  });
}
