// The fixture is what version 0.1 itself stored, and had in both brokers, when it was stopped. Never regenerate it.
import assert from 'node:assert/strict';
import { createHmac } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { before, test } from 'node:test';
import { gunzipSync } from 'node:zlib';
import { digest } from 'tracehop/storage';
import { cloudEvent, gridEvent, has, newCaller, only, until } from '../support/basics.mjs';
import { SAMPLE } from '../support/stack.mjs';
import { all, callsDuring, FRAGILE, itemsOf, pagesOf, postText, shortPages, tableOf } from './tools.mjs';

const { tables, blobs, onTopic, onHub } = JSON.parse(
  readFileSync(new URL('version-0.1.json', import.meta.url), 'utf8'),
);

export function upgrade(gateway) {
  let ledger, many;
  /** More than a list in key order reads at once. */
  const MANY = 130;
  const hash = (text) => digest(text).slice(0, 32);

  /** Entries as version 0.1 writes them, a second apart, for the tenant `many`. */
  async function writeOldEntries(from, count) {
    const model = only(tables.ledger, ({ id }) => id === 'first');
    const partitions = new Map();
    for (let n = from; n < from + count; n++) {
      const id = `old-${n}`;
      const rowKey = `${hash(id)}-${hash('/test')}`;
      const partitionKey = `${hash('many')}-${rowKey[0]}`;
      const event = Buffer.from(JSON.stringify(cloudEvent({ id, type: model.type })));
      const row = {
        ...model,
        partitionKey,
        rowKey,
        tenant: 'many',
        id,
        event,
        firstSeenAt: new Date(1.7e12 + n * 1000),
      };
      partitions.set(partitionKey, [...(partitions.get(partitionKey) ?? []), ['create', row]]);
    }
    for (const rows of partitions.values()) await ledger.submitTransaction(rows);
  }

  before(async () => {
    for (const [name, rows] of Object.entries(tables)) {
      const table = await tableOf(gateway, name);
      for (const row of rows) await table.createEntity(row);
    }
    for (const [container, list] of Object.entries(blobs)) {
      for (const { name, metadata, gzip } of list) {
        const blob = (await gateway.storage.container(container)).getBlockBlobClient(name);
        await blob.uploadData(gunzipSync(Buffer.from(gzip, 'base64')), { metadata });
      }
    }

    ledger = await tableOf(gateway, 'ledger');
    await writeOldEntries(0, MANY);
    many = await gateway.as('admin', 'many');
  });

  /** An assertion lasts nine days. This gives a message's assertion a new end, and changes nothing else. */
  const renewed = (message) =>
    message.replace(/(?<="tracehopauth":")([\w-]+)\.([\w-]+)\.[\w-]+/, (_token, header, claims) => {
      const later = { ...JSON.parse(Buffer.from(claims, 'base64url')), exp: Math.floor(Date.now() / 1000) + 3600 };
      const signed = `${header}.${Buffer.from(JSON.stringify(later)).toString('base64url')}`;
      return `${signed}.${createHmac('sha256', SAMPLE.GATEWAY_SIGNING_KEYS).update(signed).digest('base64url')}`;
    });

  test('before any migration, entries open, a resend changes nothing, and another event with the id is refused', async () => {
    has(await gateway.entry('exact'), {
      text: new RegExp(FRAGILE.replace(/[{}+.]/g, '\\$&')),
      body: { status: 'stored' },
    });
    assert.equal((await gateway.entry('invalid')).body.letters.length, 1);
    const before = (await gateway.entry('first')).body;
    const first = cloudEvent({ id: 'first', type: 'order.placed', subject: 'orders/first', colour: 'red' });
    const { body } = await gateway.post(first);
    await gateway.whole(body.traceId, 3);
    const { traceparent, traceId } = newCaller();
    await gateway.toTopic('classic', [gridEvent({ id: 'classic', data: { n: 1, traceparent } })]);
    await gateway.whole(traceId, 2);
    assert.deepEqual((await gateway.entry('first')).body, before);

    await gateway.post({ ...first, colour: 'blue' });
    await gateway.letter(({ eventId }) => eventId === 'first');
    const letters = await itemsOf(gateway, '/api/dead-letters?');
    assert.deepEqual(letters.map(({ eventId }) => eventId).sort(), ['first', 'invalid', 'large']);
    has(
      only(letters, ({ eventId }) => eventId === 'large'),
      { subject: 'orders/large', hop: 'store' },
    );
  });

  test('a migration that is killed goes on where it was, and every entry is listed meanwhile', async (t) => {
    // The migration takes two pages.
    shortPages(t, gateway, 100);
    const progress = await tableOf(gateway, 'migration');
    const entriesBefore = await all(ledger.listEntities());
    let saves = 0;
    const hangOnceUnderWay = ({ method, url }) => {
      if (method === 'PUT' && url.includes('/migration(') && ++saves === 2)
        gateway.faults.set({ storage: { hang: 1 } });
    };
    gateway.storage.on('call', hangOnceUnderWay);
    const killed = assert.rejects(gateway.runTimer('migrate'));
    await until(() => saves === 2);
    await gateway.host.restart('kill');
    await killed;
    gateway.storage.off('call', hangOnceUnderWay);
    gateway.faults.set({});
    has(await progress.getEntity('ledger', 'timeline'), { stage: 'ledger', complete: false, token: /./ });

    // A walk that began in key order stays in it.
    const walked = await itemsOf(gateway, `/api/events?limit=129`, many, `${'0'.repeat(32)}-${'0'.repeat(32)}`);
    assert.equal(new Set(walked.map(({ id }) => id)).size, MANY);
    assert.equal(walked.length, MANY);

    const calls = await callsDuring(gateway, () => gateway.runTimer('migrate'));
    has(await progress.getEntity('ledger', 'timeline'), { complete: true });
    const reads = calls.filter(({ url }) => url.includes('/ledger()'));
    assert.deepEqual(
      reads.map(({ url }) => url.includes('NextPartitionKey')),
      [true],
    );
    assert.deepEqual(await all(ledger.listEntities()), entriesBefore, 'no entry is changed');

    const [page] = await pagesOf(
      gateway,
      `/api/events?since=${new Date(1.7e12 + (MANY - 3) * 1000).toISOString()}`,
      many,
    );
    assert.deepEqual(
      page.items.map(({ id }) => id),
      ['old-129', 'old-128', 'old-127'],
    );
    assert.equal(page.migrating, undefined);
  });

  test('what was in flight is stored, exactly, and keeps its place in the list', async () => {
    const ids = async (query) => (await itemsOf(gateway, `/api/events?${query}`)).map(({ id }) => id);
    const order = ['large-on-topic', 'on-topic', 'on-hub', 'given-up', 'invalid', 'classic', 'large', 'exact', 'first'];
    assert.deepEqual(await ids(''), order);
    await gateway.grid.publish('events', `[${onTopic.map(renewed).join()}]`);
    await gateway.toHub(
      'events',
      onHub.map(({ body, properties }) => ({ body: Buffer.from(renewed(body)), properties })),
    );
    for (const id of ['on-topic', 'on-hub']) {
      const { text, body } = await gateway.reaches(id, 'stored');
      assert.ok(text.includes(FRAGILE));
      has(body, { createdBy: 'local-admin', hops: { length: 3 } });
    }
    assert.ok((await gateway.reaches('large-on-topic', 'stored')).body.data === 'z'.repeat(1_000_000));

    await gateway.runTimer('collectDeadLetters');
    const { id } = await gateway.letter(({ eventId }) => eventId === 'given-up');
    await gateway.call(`/api/dead-letters/${id}/replay`, { method: 'POST' });
    await gateway.reaches('given-up', 'stored');
    assert.deepEqual(await ids(''), order);
    assert.deepEqual(await ids('subject=orders/large*'), ['large-on-topic', 'large']);
  });

  test('what version 0.1 stores during a rollback is listed after a reindex, and it can read what this version stores', async () => {
    // A pass reads what was written from a minute before the last one began. This leaves it the new entry alone.
    const progress = await tableOf(gateway, 'migration');
    await progress.updateEntity({
      partitionKey: 'ledger',
      rowKey: 'timeline',
      startedAt: new Date(Date.now() + 60_000),
    });
    await writeOldEntries(MANY, 1);
    await gateway.runTimer('reindex');
    has(await progress.getEntity('ledger', 'timeline'), { indexed: 1 });
    await until(
      async () => (await gateway.call('/api/events?limit=1', { headers: many })).body.items[0].id === 'old-130',
    );

    await postText(gateway, 'exact-again', FRAGILE, 'order.placed');
    await gateway.reaches('exact-again', 'stored');
    const [old, fresh] = await Promise.all(
      ['exact', 'exact-again'].map(async (id) =>
        only(await all(ledger.listEntities({ queryOptions: { filter: `id eq '${id}'` } }))),
      ),
    );
    assert.deepEqual(
      Object.keys(old).filter((column) => fresh[column]?.constructor !== old[column].constructor),
      [],
    );
    has(fresh, { format: old.format, fingerprint: old.fingerprint });
  });

  test('a letter of version 0.1 keeps its large event through retention', async () => {
    await gateway.runTimer('sweep');
    assert.equal((await gateway.entry('large')).status, 404);
    const payloads = await gateway.storage.container('payloads');
    for await (const { name } of payloads.listBlobsFlat()) await payloads.deleteBlob(name);
    const { id } = await gateway.letter(({ eventId }) => eventId === 'large');
    assert.equal((await gateway.call(`/api/dead-letters/${id}/replay`, { method: 'POST' })).status, 202);
    assert.ok((await gateway.reaches('large', 'stored')).body.data === 'y'.repeat(1_000_000));
    assert.deepEqual(await itemsOf(gateway, '/api/events?', many), []);
  });
}
