// Queues and blobs on Azurite: the real SDKs in an app, and the bindings against what Microsoft's host was seen to do.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { ContainerClient } from '@azure/storage-blob';
import { QueueClient } from '@azure/storage-queue';
import { has, newCaller, only, ROOT, until } from '../support/basics.mjs';
import { appFolder, runApps } from '../support/stack.mjs';

const RECORDED = JSON.parse(readFileSync(join(ROOT, 'test/transports/recorded/storage.json'), 'utf8'));

function sender({ app, output, th, load, given: { name, contextInBody } }) {
  th.setup({ contextInBody, baggage: ['region'], keys: { orderId: 'orderId' } });
  const esm = (sdk) => import(load('node:url').pathToFileURL(load.resolve(sdk).replace('commonjs', 'esm')));
  const post = (route, handler, more) =>
    app.post(`${name}-${route}`, {
      ...more,
      async handler(request, context) {
        th.currentOperation().setProperty('region', 'north');
        return { jsonBody: (await handler(await request.json(), context)) ?? {} };
      },
    });
  const retryOptions = { maxTries: 3, retryDelayInMs: 1, maxRetryDelayInMs: 1 };
  post('queue', async ({ queue, text, options, module }) => {
    const { QueueClient } = module ? await esm('@azure/storage-queue') : load('@azure/storage-queue');
    const client = new QueueClient(process.env.AzureWebJobsStorage, queue, { retryOptions });
    return { id: (await client.sendMessage(text, options)).messageId };
  });
  post('blob', async ({ blob, text, options, stream }) => {
    const { BlockBlobClient } = await esm('@azure/storage-blob');
    const client = new BlockBlobClient(process.env.AzureWebJobsStorage, 'receipts', blob);
    if (stream) await client.uploadStream(load('node:stream').Readable.from([Buffer.from(text)]), 4, 2, options);
    else
      await client
        .upload(text, text.length, options)
        .catch((error) => error.statusCode === 409 || Promise.reject(error));
  });
  const connection = 'AzureWebJobsStorage';
  const extraOutputs = [
    output.storageQueue({ connection, queueName: '{queue}' }),
    output.storageBlob({ connection, path: '{container}/{blob}' }),
  ];
  post(
    'bind',
    ({ set, only }, context) => {
      const value = set.bufferOf ? Buffer.from(set.bufferOf) : set;
      for (const binding of extraOutputs)
        if ((only ?? binding.type) === binding.type) context.extraOutputs.set(binding, value);
    },
    { extraOutputs },
  );
}

function receiver({ app, th }) {
  th.setup({ baggage: ['region'] });
  const handler = (input, context) => {
    const { dequeueCount, metadata, name } = context.triggerMetadata;
    context.log(`got ${JSON.stringify({ input: Buffer.isBuffer(input) ? input.toString() : input, metadata, name })}`);
    if (dequeueCount <= input.crashes) process.kill(process.pid, 'SIGKILL');
    if (dequeueCount <= input.fails || name === 'bad') throw new Error('out of stock');
  };
  const connection = 'AzureWebJobsStorage';
  app.storageQueue('pick', { connection, queueName: 'orders', handler });
  app.storageQueue('rescue', { connection, queueName: 'orders-poison', handler() {} });
  app.storageQueue('elsewhere', { connection: 'Unset', queueName: 'other', handler });
  app.storageBlob('archive', { connection, path: 'receipts/{name}.json', handler });
}

const stack = await runApps([
  appFolder(sender, { given: { name: 'on', contextInBody: true } }),
  appFolder(sender, { given: { name: 'off', contextInBody: false } }),
  appFolder(receiver),
]);
after(() => stack.stop());
const account = await stack.storage.directConnectionString();

const base64 = (value) => Buffer.from(JSON.stringify(value)).toString('base64');
async function send(route, json, status = 200) {
  const { traceId, traceparent } = newCaller();
  const query = new URLSearchParams(Object.entries(json).filter(([name]) => /^(?:queue|container)$/.test(name)));
  const answer = await stack.call(`/api/${route}?${query}`, { json, headers: { traceparent } });
  assert.equal(answer.status, status, stack.output.join('\n'));
  return { traceId, ...answer.body };
}
/** The trace's rows, but for the caller's own span, which is nowhere. */
const rowsOf = (traceId, requests) =>
  until(() => {
    const rows = stack.rowsOf(traceId).filter(({ spanId }) => spanId);
    return (
      rows.filter(({ kind, properties }) => kind === 'request' && properties['faas.name']).length === requests &&
      stack.rowsOf(traceId)
    );
  });
const named = (rows, name) => rows.filter((row) => row.name === name);
const got = (rows) => JSON.parse(only(rows, ({ name }) => name.startsWith('got ')).name.slice(4));
async function textsIn(name) {
  const queue = new QueueClient(account, name);
  await queue.createIfNotExists();
  return (await queue.peekMessages({ numberOfMessages: 32 })).peekedMessageItems.map(({ messageText }) => messageText);
}
const runsOf = (id) =>
  stack.rows.all().filter(({ kind, properties }) => kind === 'request' && properties['messaging.message.id'] === id);

for (const module of [false, true]) {
  test(`the Queue SDK's ${module ? 'ES module' : 'CommonJS'} build carries the trace, with one row for the send`, async () => {
    const order = { orderId: 'A-1', note: '<é & "€">' };
    const { traceId, id } = await send('on-queue', { queue: 'orders', text: base64(order), module });
    const rows = await rowsOf(traceId, 2);
    const publish = only(rows, ({ kind }) => kind === 'dependency');
    has(publish, {
      name: 'Publish orders',
      success: true,
      resultCode: '201',
      properties: { orderId: 'A-1', 'messaging.message.id': id },
    });
    has(only(rows, 'Handle orders'), {
      parentId: publish.spanId,
      properties: { region: 'north', 'messaging.message.id': id },
    });
    assert.deepEqual(got(rows).input, order);
  });
}

test('plain JSON stays plain and keeps its characters; other text, and a full message, go as they are', async () => {
  const texts = [
    '{ "big": 12345678901234567890, "s": "<&\'>" }',
    'hello <&>',
    'abcd',
    JSON.stringify({ pad: 'x'.repeat(65_500) }),
  ];
  for (const text of texts) await send('on-queue', { queue: 'plain', text });
  const [first, ...rest] = await textsIn('plain');
  assert.equal(first.replace(/,"_tracehop":\{"traceparent":.*?\}/, ''), texts[0]);
  assert.notEqual(first, texts[0]);
  assert.deepEqual(rest, texts.slice(1));
});

test('without contextInBody a message is unchanged, and its row has its id and when it is due', async () => {
  const text = base64({ orderId: 'A-2' });
  await send('off-queue', { queue: 'untouched', text });
  assert.deepEqual(await textsIn('untouched'), [text]);
  const { traceId, id } = await send('off-queue', { queue: 'untouched', text, options: { visibilityTimeout: 3600 } });
  const { properties, time } = only(await rowsOf(traceId, 1), 'Publish untouched');
  has(properties, { 'tracehop.context': 'none', 'messaging.message.id': id });
  assert.equal(Math.round((Date.parse(properties['tracehop.dueAt']) - time) / 60_000), 60);
});

test('a send that the SDK repeats is one row, which fails as the call does', async (t) => {
  t.after(() => stack.faults.set({}));
  stack.faults.set({ storageQueue: { fail: 1 } });
  const { traceId } = await send('on-queue', { queue: 'orders', text: base64({}) }, 500);
  has(
    only(await rowsOf(traceId, 1), ({ kind }) => kind === 'dependency'),
    { name: 'Publish orders', success: false, resultCode: '503' },
  );
  await send('on-bind', { queue: 'orders', only: 'queue', set: {} }, 500);
});

test('five tries, then the poison queue, all under the one Publish row', async () => {
  const { traceId } = await send('on-bind', { queue: 'orders', only: 'queue', set: { fails: 99 } });
  const rows = await rowsOf(traceId, 7);
  const { spanId } = only(rows, 'Publish orders');
  assert.deepEqual(
    named(rows, 'Handle orders')
      .map(({ parentId, properties }) => [
        parentId,
        properties['messaging.message.delivery_attempt'],
        properties['tracehop.next'],
      ])
      .sort(),
    ['1', '2', '3', '4', '5'].map((count) => [spanId, count, count === '5' ? 'dead-letter' : 'retry']),
  );
  has(only(rows, 'Handle orders-poison'), { parentId: spanId, properties: { 'tracehop.deadLetterSource': 'orders' } });
});

test('text that is not base64 goes to the poison queue with no invocation', async () => {
  const { id } = await send('off-queue', { queue: 'orders', text: '{"orderId":"plain-1"}' });
  await until(() => stack.output.some((line) => line.includes(`${id} was moved to orders-poison with no invocation`)));
  assert.deepEqual(runsOf(id), []);
});

for (const [name, { set, queueMessages, blobText }] of Object.entries(RECORDED.outputs)) {
  test(`the output bindings write what Microsoft's host does: ${name}`, async () => {
    const queue = `case-${name.toLowerCase()}`;
    await send('off-bind', { queue, container: 'cases', blob: name, set });
    assert.deepEqual(
      (await textsIn(queue)).map((text) => Buffer.from(text, 'base64').toString()),
      queueMessages,
    );
    assert.equal(
      (await new ContainerClient(account, 'cases').getBlobClient(name).downloadToBuffer()).toString(),
      blobText,
    );
  });
}

for (const [what, json, reason] of [
  ['a message over 64 KB', { queue: 'big', only: 'queue', set: 'x'.repeat(49_153) }, /65540 bytes/],
  ['a name that no queue can have', { queue: 'a_b', only: 'queue', set: 'x' }, /"a_b" is no queue's name/],
  ['an expression with no value', { container: 'cases', only: 'blob', set: 'x' }, /named parameter 'blob'/],
]) {
  test(`${what} fails the invocation`, async () => {
    await send('off-bind', json, 500);
    only(stack.output, (line) => reason.test(line));
  });
}

for (const stream of [false, true]) {
  test(`a blob that the SDK ${stream ? 'streams' : 'uploads'} is handled in its writer's trace`, async () => {
    const [name, text] = [`a b/ü${stream}`, '{"orderId":"B-1"}'];
    const { traceId } = await send('on-blob', {
      blob: `${name}.json`,
      text,
      stream,
      options: { metadata: { i0: 'mine' } },
    });
    const rows = await rowsOf(traceId, 2);
    const publish = only(rows, ({ kind }) => kind === 'dependency');
    const properties = { 'messaging.message.id': `receipts/${name}.json`, region: 'north' };
    has(publish, { name: 'Publish receipts', type: 'Azure blob', properties });
    has(only(rows, 'Handle receipts'), { parentId: publish.spanId, properties });
    assert.deepEqual(got(rows), { input: text, metadata: { i0: 'mine' }, name });
  });
}

test('a write is no hop without contextInBody, nor where its condition refuses it', async () => {
  const blob = { blob: 'once.txt', text: 'x', options: { conditions: { ifNoneMatch: '*' } } };
  for (const route of ['off-blob', 'on-blob'])
    has(
      only(await rowsOf((await send(route, blob)).traceId, 1), ({ kind }) => kind === 'dependency'),
      {
        name: 'BlockBlobClient-upload',
        success: route === 'off-blob',
        properties: { 'messaging.system': undefined },
      },
    );
  assert.deepEqual(
    (await new ContainerClient(account, 'receipts').getBlobClient('once.txt').getProperties()).metadata,
    {},
  );
});

test('metadata that is nearly full goes without our field', async () => {
  const { traceId } = await send('on-blob', {
    blob: 'full.txt',
    text: 'x',
    options: { metadata: { pad: 'x'.repeat(8150) } },
  });
  has(only(await rowsOf(traceId, 1), 'Publish receipts').properties, { 'tracehop.context': 'none' });
});

test("a binding's blob names its writer, is tried five times, and leaves a pointer", async () => {
  const { traceId } = await send('on-bind', { container: 'receipts', blob: 'bad.json', only: 'blob', set: { a: 1 } });
  const [pointer] = await until(
    async () => (await textsIn(RECORDED.blob.poison.queue)).length > 0 && textsIn(RECORDED.blob.poison.queue),
  );
  has(JSON.parse(Buffer.from(pointer, 'base64')), {
    ...RECORDED.blob.poison.message,
    BlobName: 'bad.json',
    ETag: /^"0x\w+"$/,
  });
  const { InvocationId } = only(await rowsOf(traceId, 1), 'Publish receipts').properties;
  const runs = await until(() => runsOf('receipts/bad.json').length === 5 && runsOf('receipts/bad.json'));
  for (const { properties } of runs) assert.equal(properties['tracehop.writer'], InvocationId);
});

test('the viewer sends to both, and sees what waits and what cannot run', async () => {
  for (const to of ['storageQueue/orders', `blob/${encodeURIComponent('receipts/{name}.json')}`]) {
    const { traceparent, traceId } = newCaller();
    has(await stack.call(`/_tracehop/send/${to}`, { json: { n: 1 }, headers: { traceparent } }), {
      status: 202,
      body: { traceId },
    });
    await rowsOf(traceId, 1);
  }
  has(await stack.call('/_tracehop/send/storageQueue/No', { json: {} }), { status: 400 });
  await stack.call('/_tracehop/send/storageQueue/unread', { json: {} });
  const { backlog } = (await stack.call('/_tracehop/status')).body;
  has(
    only(backlog, ({ destination }) => destination === 'unread'),
    { transport: 'storageQueue', consumer: '(nobody)', count: 1 },
  );
  only(stack.wiring(), (line) => /elsewhere .*GETS NO MESSAGES, as the setting Unset is missing/.test(line));
});

test('a faulty queue delivers twice', async (t) => {
  t.after(() => stack.faults.set({}));
  stack.faults.set({ storageQueue: { duplicate: 1 } });
  const { traceId } = await send('on-queue', { queue: 'orders', text: base64({}) });
  assert.equal(named(await rowsOf(traceId, 3), 'Handle orders').length, 2);
});

test('after a crash the message comes again, a blob written meanwhile is found, and no other is run twice', async () => {
  const { id } = await send('on-queue', { queue: 'orders', text: base64({ crashes: 1 }) });
  await until(() =>
    runsOf(id).some(({ success, properties }) => success && properties['messaging.message.delivery_attempt'] === '2'),
  );
  await new ContainerClient(account, 'receipts').getBlockBlobClient('late.json').upload('x', 1);
  await until(() => runsOf('receipts/late.json').length === 1);
  assert.equal(runsOf('receipts/bad.json').length, 5);
});
