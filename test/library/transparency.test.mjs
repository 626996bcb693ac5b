// The same app runs with and without setup(). All that the host and the handlers see must be the same, but for the context
// that the manual names.
import assert from 'node:assert/strict';
import { after, describe, test } from 'node:test';
import { toRequest } from '../../dist/shared/transports/common/host-rpc.js';
import { eventGridInput } from '../../dist/shared/testing/transports/event-grid/host-input.js';
import { eventHubInput } from '../../dist/shared/testing/transports/event-hubs/host-input.js';
import { httpInput } from '../../dist/shared/testing/transports/http/host-input.js';
import { timerInput } from '../../dist/shared/testing/transports/timer/host-input.js';
import { cloudEvent, gridEvent } from '../support/basics.mjs';
import { runApp } from '../support/stack.mjs';

function varied({ app, input, output, HttpResponse, th, load, given }) {
  const { Readable } = load('node:stream');
  const { inspect } = load('node:util');
  const seen = [];
  const note = (...values) => void seen.push(inspect(values, { depth: 8 }));
  const plain = (value) => (value?.method ? `a request to ${new URL(value.url).pathname}` : value);

  app.setup({ enableHttpStream: given.streaming });
  app.hook.preInvocation((hook) => {
    if (hook.invocationContext.functionName === 'earlier') hook.inputs.push('added before');
    hook.hookData.mine = 1;
  });
  if (given.traced) th.setup({ keys: { orderId: 'orderId' } });
  app.hook.preInvocation((hook) => {
    const { functionName } = hook.invocationContext;
    if (functionName === 'later') hook.inputs.unshift('added after');
    if (functionName === 'swapped') hook.inputs = [{ parsed: true }];
    const inner = hook.functionHandler;
    if (functionName === 'wrapped')
      hook.functionHandler = async (...args) => ({ jsonBody: { inner: await inner(...args) } });
  });
  app.hook.postInvocation((hook) => {
    const { functionName } = hook.invocationContext;
    if (functionName === 'seen') return;
    note(
      'after',
      hook.hookData,
      hook.inputs.map(plain),
      hook.error?.name,
      hook.error?.message,
      hook.result?.status,
      hook.result instanceof HttpResponse,
    );
    if (functionName === 'rescued') Object.assign(hook, { error: undefined, result: { body: 'rescued' } });
  });

  const chunks = async function* () {
    yield* [Buffer.from('one '), Buffer.from('two')];
  };
  const shared = Object.freeze({ status: 201, headers: Object.freeze({ 'x-a': '1' }), body: 'same' });
  const answers = {
    empty: () => ({}),
    text: () => ({ body: 'héllo' }),
    json: () => ({ jsonBody: { at: new Date(0), list: [null] } }),
    falseJson: () => ({ jsonBody: false }),
    bytes: () => ({ body: Uint8Array.of(0, 255) }),
    blob: () => ({ body: new Blob(['a,b'], { type: 'text/csv' }) }),
    form: () => ({ body: new URLSearchParams({ a: '1' }) }),
    frozen: () => shared,
    textStatus: () => ({ status: '404' }),
    noContent: () => ({ status: 204, body: chunks() }),
    cookies: () => ({
      cookies: [{ name: 'a', value: '1', httpOnly: true }],
      headers: [
        ['x-b', '1'],
        ['x-b', '2'],
      ],
    }),
    object: () => new HttpResponse({ status: 418, body: 'tea', cookies: [{ name: 'b', value: '2' }] }),
    native: () => Response.json({ a: 1 }, { status: 202 }),
    generator: () => ({ body: chunks(), headers: { 'content-type': 'text/x' } }),
    nodeStream: () => ({ body: Readable.from(chunks()) }),
    webStream: () => new HttpResponse({ body: ReadableStream.from(chunks()) }),
    thenable: () => ({ then: (resolve) => resolve({ body: 'then' }) }),
    echo: (request) => ({ body: request.body }),
    read: async (request) => ({
      jsonBody: [
        request.bodyUsed,
        await request.json(),
        [...request.headers.keys()],
        [...request.query],
        request.params,
      ],
    }),
    earlier: (...args) => ({ jsonBody: args.map((arg) => arg.functionName ?? plain(arg)) }),
    later: (...args) => ({ jsonBody: args.map((arg) => arg.functionName ?? plain(arg)) }),
    swapped: (parsed) => ({ jsonBody: parsed }),
    wrapped: () => ({ status: 200 }),
    rescued: () => Promise.reject(new Error('first')),
  };
  // Without setup(), this version never answers a streamed 204 that has a body.
  if (given.streaming && load('@azure/functions/package.json').version.startsWith('4.11.')) delete answers.noContent;
  // With streaming on, the host leaves the caller of these waiting, and setup() answers on purpose.
  const unanswered = {
    nothing: () => undefined,
    wrongType: () => 'text',
    throws() {
      throw new RangeError('sync');
    },
    rejectsText: () => Promise.reject('just text'),
    rejectsNothing: () => Promise.reject(null),
  };
  for (const [name, handler] of Object.entries({ ...answers, ...(!given.streaming && unanswered) }))
    app.post(name, handler);
  app.get('seen', () => ({ jsonBody: seen.splice(0) }));
  if (given.streaming) return;

  const row = input.table({ connection: 'Storage', tableName: 'rows' });
  const outputs = [
    output.storageQueue({ connection: 'Storage', queueName: 'next' }),
    output.storageBlob({ connection: 'Storage', path: 'files/a' }),
    output.serviceBusQueue({ connection: 'Bus', queueName: 'next' }),
    output.cosmosDB({ connection: 'Cosmos', databaseName: 'shop', containerName: 'next' }),
    output.eventHub({ connection: 'Hubs', eventHubName: 'next' }),
  ];
  const VALUES = [
    { a: 1, at: new Date(0) },
    [{ a: 1 }, 'b', [2]],
    '{"n":1.0}',
    Buffer.from('raw'),
    0,
    null,
    { toJSON: () => ({ own: 1 }) },
  ];
  const handler = (value, context) => {
    note(value, context.triggerMetadata, context.extraInputs.get(row), context.retryContext, Object.keys(context));
    const given = VALUES[context.retryContext.retryCount];
    for (const binding of outputs) context.extraOutputs.set(binding, given);
    return given;
  };
  const shape = {
    handler,
    extraInputs: [row],
    extraOutputs: outputs,
    return: output.storageQueue({ connection: 'Storage', queueName: 'returned' }),
  };
  app.eventGrid('grid', shape);
  app.eventHub('hub', {
    ...shape,
    connection: 'Hubs',
    eventHubName: 'unused',
    cardinality: 'many',
    dataType: 'string',
  });
  app.eventHub('single', { ...shape, connection: 'Hubs', eventHubName: 'unused-too', cardinality: 'one' });
  app.timer('timer', { ...shape, schedule: '0 0 0 1 1 *' });
  app.generic('other', { ...shape, trigger: { type: 'rabbitMQTrigger', name: 'message' } });
}

const start = (streaming) =>
  Promise.all([false, true].map((traced) => runApp(varied, { given: { streaming, traced } })));
const [buffered, streamed] = await Promise.all([start(false), start(true)]);
after(() => Promise.all([...buffered, ...streamed].map((stack) => stack.stop())));
const { functions } = await buffered[0].host.app();
const BODY = '{"orderId":"A-1","n":1.0}';

async function compare(stacks, observe) {
  const views = [];
  for (const stack of stacks) views.push({ host: await observe(stack), app: (await stack.call('/api/seen')).body });
  assert.notDeepEqual(views[0].app, []);
  assert.deepEqual(views[1], views[0]);
}

/** What the worker answers, less the context in what goes to a hub. */
async function invoke(stack, metadata, input, retryCount = 0) {
  const request = { ...toRequest(metadata, 'id', input), retryContext: { retryCount, maxRetryCount: 9 } };
  const table = Object.keys(metadata.bindings).find((name) => metadata.bindings[name].type === 'table');
  if (table) request.inputData.push({ name: table, data: { json: '[{"a":1}]' } });
  const response = await (
    await stack.host.app()
  ).process
    .invoke(metadata.name, request)
    .catch(({ message }) => ({ message }));
  for (const { name, data } of response.outputData ?? [])
    if (metadata.bindings[name].type === 'eventHub' && data?.json)
      data.json = data.json.replace(/"(?:traceparent|baggage)":"[^"]*",/g, '');
  return response;
}

describe('an HTTP function', () => {
  for (const metadata of functions.filter(
    ({ name, bindings }) => bindings.$return?.type === 'http' && name !== 'seen',
  )) {
    const input = httpInput(
      'POST',
      `http://localhost/api/${metadata.name}?q=1`,
      { 'content-type': 'application/json' },
      {},
      Buffer.from(BODY),
    );
    test(`${metadata.name} gives the host the same`, () =>
      compare(buffered, (stack) => invoke(stack, metadata, input)));
  }
});

describe('with streaming on', async () => {
  for (const { name } of (await streamed[0].host.app()).functions.filter(({ name }) => name !== 'seen')) {
    test(`${name} gives the caller the same`, () =>
      compare(streamed, async (stack) => {
        const { status, text, headers } = await stack.call(`/api/${name}?q=1`, { body: BODY });
        return { status, text, headers: { ...headers, date: undefined, 'x-ms-invocation-id': undefined } };
      }));
  }
});

describe('another trigger', () => {
  const named = (name) => functions.find((metadata) => metadata.name === name);
  const onHub = (name, ...bodies) =>
    eventHubInput(
      named(name),
      bodies.map((body, sequenceNumber) => ({
        body: Buffer.from(body),
        properties: { ce_type: 'YQ==' },
        sequenceNumber,
        enqueuedAt: 0,
      })),
      { hub: 'h', partition: '0', group: 'g' },
    );
  const inputs = [
    ['grid', eventGridInput(named('grid'), [JSON.stringify(cloudEvent())])],
    ['hub', onHub('hub', BODY, 'text', JSON.stringify([gridEvent(), gridEvent()]))],
    ['single', onHub('single', JSON.stringify([gridEvent(), gridEvent()]))],
    ['timer', timerInput(null)],
    ['other', { data: { bytes: Buffer.from(BODY) }, triggerMetadata: { Id: { string: '1' } } }],
  ];
  for (const [name, input] of inputs) {
    test(`${name} sees the same, and each shape of output leaves the same`, async () => {
      for (let shape = 0; shape < 7; shape++)
        await compare(buffered, (stack) => invoke(stack, named(name), input, shape));
    });
  }
});
