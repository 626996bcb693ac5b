import assert from 'node:assert/strict';
import { test } from 'node:test';
import { AzureKeyCredential, EventGridPublisherClient } from '@azure/eventgrid';
import pLimit from 'p-limit';
import { formatTree, traceTree } from 'tracehop/testing';
import { cloudEvent, gridEvent, has, newCaller, only, until } from '../support/basics.mjs';
import { beforeCalls } from './tools.mjs';

const MANY = process.env.FULL_SIZE ? 200 : 16;

export function journey(gateway) {
  const spine = (rows) =>
    formatTree(traceTree(rows.filter((row) => row.kind === 'request' || row.name.startsWith('Publish'))));
  const sdk = (topic, schema) =>
    new EventGridPublisherClient(`${gateway.origin}/_tracehop/topics/${topic}`, schema, new AzureKeyCredential('any'), {
      allowInsecureConnection: true,
    });

  test("a posted event is stored, and its rows are one tree under the caller's span", async () => {
    const [caller, event] = [newCaller('00'), cloudEvent()];
    const answer = await gateway.post(event, { traceparent: caller.traceparent, 'x-correlation-id': 'order-7' });
    has(answer, { status: 202, headers: { 'x-correlation-id': 'order-7', 'server-timing': /total;dur=/ } });
    assert.deepEqual(answer.body, { traceId: caller.traceId, events: [{ id: event.id }] });

    const { body } = await gateway.reaches(event.id, 'stored');
    has(body, { id: event.id, type: event.type, traceId: caller.traceId, data: { n: 1 }, createdBy: 'local-admin' });
    assert.deepEqual(
      body.hops.map(({ name }) => name),
      ['ingest', 'route', 'store'],
    );

    const rows = await gateway.whole(caller.traceId, 3);
    assert.equal(only(traceTree(rows).roots).row.parentId, caller.spanId);
    assert.equal(
      spine(rows),
      [
        'POST /api/events',
        '└─ Publish test.happened',
        '   └─ Handle test.happened',
        '      └─ Publish test.happened',
        '         └─ Handle test.happened',
      ].join('\n'),
    );
    // The keys are fetched before the caller is known.
    for (const row of rows.filter(({ name }) => !name.endsWith('/issuer/keys')))
      has(row, { role: 'tracehop', userId: 'local-admin', properties: { tenant: 'local', correlationId: 'order-7' } });
    has(only(rows, (row) => row.properties['faas.name'] === 'store').properties, {
      'messaging.system': 'eventhubs',
      'messaging.message.id': event.id,
      'messaging.destination.partition.id': /^\d$/,
      'messaging.eventhubs.message.sequence_number': /^\d+$/,
      'messaging.message.delivery_attempt': '1',
    });
  });

  for (const [topic, schema, make] of [
    [
      'events',
      'CloudEvent',
      (id, { traceparent }) => ({
        id,
        type: 't',
        source: '/sdk',
        data: { n: 1 },
        extensionAttributes: { traceparent },
      }),
    ],
    [
      'classic',
      'EventGrid',
      (id, { traceparent }) => ({ id, eventType: 't', subject: 's', dataVersion: '1', data: { n: 1, traceparent } }),
    ],
  ]) {
    test(`an event that the real SDK publishes to the topic "${topic}" is stored in its publisher's trace`, async () => {
      const caller = newCaller();
      await sdk(topic, schema).send([make(caller.spanId, caller)]);
      const { body } = await gateway.reaches(caller.spanId, 'stored');
      has(body, { traceId: caller.traceId, data: { n: 1 }, createdBy: undefined });
      assert.equal(only(traceTree(await gateway.whole(caller.traceId, 2)).roots).row.parentId, caller.spanId);
    });
  }

  test(`${MANY} events posted side by side give as many whole trees, with nothing in the wrong one`, async (t) => {
    const callers = Array.from({ length: MANY }, () => newCaller());
    // No event is stored until the hub has 12. One of its 4 partitions then has 3, of which at least 2 share a batch.
    const onHub = () =>
      ['0', '1', '2', '3'].reduce((sum, one) => sum + gateway.hubs.lastSequenceNumber('events', one), 0);
    const enough = onHub() + 12;
    beforeCalls(
      t,
      gateway,
      ({ method, url }) => method === 'POST' && url.endsWith('/ledger') && until(() => onHub() >= enough, 90),
    );
    // With more in flight, a busy machine takes the last of them past the publisher's time limit.
    const limit = pLimit(25);
    const post = async ({ traceparent, spanId }) => {
      const { status, text } = await gateway.post(cloudEvent({ id: spanId }), {
        traceparent,
        'x-correlation-id': spanId,
      });
      assert.equal(status, 202, text);
    };
    await Promise.all(callers.map((caller) => limit(post, caller)));
    for (const { traceId, spanId } of callers) {
      const rows = await gateway.whole(traceId, 3, 90);
      assert.equal(only(traceTree(rows).roots).row.parentId, spanId);
      assert.deepEqual(
        new Set(
          rows.flatMap(({ properties }) => [properties.correlationId, properties['messaging.message.id'] ?? spanId]),
        ),
        new Set([spanId]),
      );
    }
    const links = callers.flatMap(({ traceId }) => gateway.rowsOf(traceId).flatMap((row) => row.links ?? []));
    const isSharedBatch = (row) => Number(row.properties['messaging.batch.message_count']) > 1;
    await until(() => links.some(({ traceId }) => gateway.rowsOf(traceId).some(isSharedBatch)));
  });

  test('an event with a trace of its own goes on in it, linked to the request', async () => {
    const [request, own] = [newCaller(), newCaller()];
    const event = cloudEvent({ traceparent: own.traceparent });
    await gateway.post(event, { traceparent: request.traceparent });
    assert.equal((await gateway.reaches(event.id, 'stored')).body.traceId, own.traceId);
    const { row } = only(traceTree(await gateway.whole(own.traceId, 2)).roots);
    const ingest = only(await gateway.whole(request.traceId), 'POST /api/events');
    has(row, { parentId: own.spanId, links: [{ traceId: request.traceId, spanId: ingest.spanId }] });
    assert.deepEqual(ingest.links, [{ traceId: own.traceId, spanId: row.spanId }]);
  });

  test('an event sent again is stored once, and stays stored throughout', async () => {
    const event = gridEvent();
    await gateway.post([event]);
    const first = (await gateway.reaches(event.id, 'stored')).body;
    const again = await gateway.post([event, event]);
    await until(async () => {
      assert.deepEqual((await gateway.entry(event.id)).body, first);
      return (
        gateway.rowsOf(again.body.traceId).filter((row) => row.properties['faas.name'] === 'store' && row.success)
          .length === 2
      );
    });
    assert.deepEqual((await gateway.call('/api/stuck-events?olderThanSeconds=0')).body.items, []);
  });

  test('equal ids from two sources are told apart by ?source=', async () => {
    await gateway.post(['/a', '/b'].map((source) => cloudEvent({ id: 'twin', source, data: source })));
    for (const source of ['/a', '/b'])
      assert.equal((await gateway.call(`/api/events/twin?source=${source}`)).body.data, source);
    const { status, body } = await gateway.entry('twin');
    assert.deepEqual([status, body.sources.sort()], [409, ['/a', '/b']]);
  });

  test('health names each dependency, and a passing probe leaves no row', async () => {
    const [probe, other] = [newCaller(), newCaller()];
    const { body } = await gateway.call('/api/health', { headers: { traceparent: probe.traceparent } });
    assert.deepEqual(body.checks, {
      ledger: 'ok',
      payloads: 'ok',
      deadLetters: 'ok',
      eventGrid: 'ok',
      eventHubs: 'ok',
    });
    await gateway.call('/api/openapi.json', { headers: { traceparent: other.traceparent } });
    await gateway.whole(other.traceId);
    // A probe that a busy machine holds up for a second gets a marker, and is then kept as that row's parent.
    const left = gateway.rowsOf(probe.traceId);
    if (!left.some(({ properties }) => properties['tracehop.started'])) assert.deepEqual(left, []);

    for (const [service, detail] of [
      ['eventGrid', 'eventGrid'],
      ['eventHub', 'eventHubs'],
      ['storage', 'ledger, payloads, deadLetters'],
    ]) {
      gateway.faults.set({ [service]: { fail: 1 } });
      has(await gateway.call('/api/health'), { status: 503, body: { detail: `Failing: ${detail}` } });
    }
    gateway.faults.set({});
  });

  test('the OpenAPI document describes the routes from their schemas', async () => {
    const { paths } = (await gateway.call('/api/openapi.json')).body;
    assert.deepEqual(Object.keys(paths['/api/events']), ['post', 'get']);
    has(only(paths['/api/events'].get.parameters, 'limit'), {
      in: 'query',
      required: false,
      schema: { maximum: 1000 },
    });
    assert.deepEqual(paths['/api/health'].get.security, []);
  });

  test('a wrong method is a 405 that names the right ones', async () => {
    has(await gateway.call('/api/events', { method: 'PUT' }), { status: 405, headers: { allow: 'POST, GET' } });
  });

  test('an unknown route or event is a problem with a trace id and a correlation id', async () => {
    for (const path of ['/api/nothing/here', '/api/events/none']) {
      has(await gateway.call(path), {
        status: 404,
        headers: { 'content-type': 'application/problem+json', 'x-correlation-id': /^\w{32}$/ },
        body: { status: 404, traceId: /^\w{32}$/ },
      });
    }
  });
}
