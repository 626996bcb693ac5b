import assert from 'node:assert/strict';
import { randomBytes, randomUUID } from 'node:crypto';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { CloudEvent, HTTP, Kafka } from 'cloudevents';
import fc from 'fast-check';
import { cloudEvent, gridEvent, has, newCaller, only, SEEDED, until } from '../support/basics.mjs';
import { runGateway } from '../support/stack.mjs';
import { itemsOf } from './tools.mjs';

export function input(gateway) {
  const JSON_TYPE = { 'content-type': 'application/json' };
  const send = (body, headers = JSON_TYPE) =>
    gateway.call('/api/events', { method: 'POST', body, headers, duplex: 'half' });
  const withData = (id, data) => `{"specversion":"1.0","id":"${id}","source":"/t","type":"t","data":${data}}`;
  const binary = (id, type) => ({
    'ce-specversion': '1.0',
    'ce-id': id,
    'ce-source': '/t',
    'ce-type': 't',
    'content-type': type,
  });
  const chunked = (bytes) => ReadableStream.from([bytes.subarray(0, 10), bytes.subarray(10)]);
  const nested = (depth) => '['.repeat(depth) + ']'.repeat(depth);

  async function storedText(id, answer) {
    assert.equal(answer.status, 202, answer.text);
    return (await gateway.reaches(id, 'stored')).text;
  }

  for (const data of [
    '{"big":9007199254740993,"price":1.10,"at":"2031-03-04T10:15:30.000+04:00"}',
    '{"2":1,"1":2,"1":3,"__proto__":{"a":-0,"b":1E400}}',
    '"\\ud800 \\u00e9"',
    '[1,[2]]',
    '{"$":1,"toJSON":2,"__proto__":{"a":1}}',
    'null',
    '0',
    '""',
    'false',
    nested(63),
  ]) {
    test(`data comes back with its very characters: ${data.slice(0, 40)}`, async () => {
      const id = randomUUID();
      assert.ok((await storedText(id, await send(withData(id, data)))).endsWith(`"data":${data}}`));
    });
  }

  const TEXT = '{"name":"Zoë €"}';
  for (const [name, make] of Object.entries({
    'a byte-order mark': (id) => [`\ufeff${withData(id, TEXT)}`],
    'UTF-16 from PowerShell': (id) => [Buffer.from(`\ufeff${withData(id, TEXT)}`, 'utf16le')],
    'a charset': (id) => [
      Buffer.from(withData(id, TEXT).replace('€', '\x80'), 'latin1'),
      { 'content-type': 'application/json; charset=windows-1252' },
    ],
    gzip: (id) => [gzipSync(withData(id, TEXT)), { ...JSON_TYPE, 'content-encoding': 'gzip' }],
    'chunks, with no length': (id) => [chunked(Buffer.from(withData(id, TEXT)))],
    'a batch': (id) => [`[${withData(id, TEXT)}]`, { 'content-type': 'application/cloudevents-batch+json' }],
    'binary mode': (id) => [TEXT, binary(id, 'application/json')],
    'PascalCase keys and seven decimals': (id) => [
      `[{"Id":"${id}","EventType":"t","Subject":"s","EventTime":"2031-03-04T10:15:30.1234567+04:00","DataVersion":"1","Data":${TEXT}}]`,
    ],
  })) {
    test(`an event sent with ${name} arrives unchanged`, async () => {
      const id = randomUUID();
      assert.ok((await storedText(id, await send(...make(id)))).endsWith(`"data":${TEXT}}`));
    });
  }

  test('attributes keep their characters, whatever an id holds', async () => {
    for (const id of [
      'a/b#c?d é%2F\\',
      "it's 2031-03-04T10:15:30.000Z",
      '2031-03-04T10:15:30.000+04:00',
      'x'.repeat(1024),
    ]) {
      const event = cloudEvent({ id, time: '2031-03-04T10:15:30.1234567+04:00', subject: '', region: 'é', level: 3 });
      await storedText(id, await gateway.post(event));
      const { specversion: _, ...expected } = event;
      assert.deepEqual((await gateway.entry(id, { accept: 'application/vnd.tracehop.v2+json' })).body.event, expected);
    }
  });

  test('any attributes and data that the gateway accepts are stored as they were sent', async () => {
    const text = fc.oneof(
      fc.string({ unit: 'binary' }),
      fc.constantFrom('', '/Date(1)/', '2031-03-04T10:15:30Z', '\ud800'),
    );
    const name = text.filter(Boolean);
    const fields = {
      source: name,
      type: name,
      subject: text,
      dataschema: text,
      datacontenttype: fc.constantFrom('application/xml', ''),
      own: fc.oneof(text, fc.boolean(), fc.integer()),
      baggage: text,
      traceparent: text,
    };
    const content = fc.oneof(
      fc.constant({}),
      fc.record({ data: fc.oneof(fc.jsonValue(), text) }),
      fc.record({ data_base64: fc.base64String().map((given) => Buffer.from(given, 'base64').toString('base64')) }),
    );
    const events = fc
      .sample(fc.tuple(fc.record(fields, { requiredKeys: ['source', 'type'] }), content), {
        ...SEEDED,
        numRuns: process.env.FULL_SIZE ? 150 : 25,
      })
      .map(([head, data], n) => JSON.parse(JSON.stringify({ id: `any-${n}`, ...head, ...data })));
    const user = await gateway.as('user', 'any');
    has(
      await gateway.post(
        events.map((event) => ({ specversion: '1.0', ...event })),
        user,
      ),
      { status: 202 },
    );
    await gateway.idle();
    const stored = await itemsOf(gateway, '/api/events?status=stored', {
      ...user,
      accept: 'application/vnd.tracehop.v2+json',
    });
    assert.deepEqual(
      stored.map(({ event }) => event).reverse(),
      events.map(({ baggage: _baggage, traceparent: _traceparent, ...event }) => event),
    );
  });

  test('a time with a space, or with no colon in its offset, is taken and kept as written', async () => {
    for (const time of ['2031-03-04 10:15:30Z', '2031-03-04T10:15:30+0400']) {
      const event = cloudEvent({ time });
      has(JSON.parse(await storedText(event.id, await gateway.post(event))), { time });
    }
  });

  test('binary mode takes text, bytes, and JSON nested to the limit', async () => {
    const bytes = Buffer.from([0xff, 0, 0x80]);
    has(JSON.parse(await storedText('text', await send('héllo', binary('text', 'text/plain')))), { data: 'héllo' });
    has(JSON.parse(await storedText('bytes', await send(bytes, binary('bytes', 'image/png')))), {
      data_base64: bytes.toString('base64'),
    });
    assert.ok(
      (await storedText('deep', await send(nested(64), binary('deep', 'application/json')))).includes(nested(64)),
    );
  });

  test("the CloudEvents SDK's events are stored the same in either mode, and the second is a resend", async () => {
    const event = new CloudEvent({
      type: 't',
      source: '/sdk',
      subject: 'a b',
      region: 'west',
      data: { at: new Date(0) },
    });
    for (const { headers, body } of [HTTP.binary(event), HTTP.structured(event)])
      assert.ok(
        (await gateway.whole((await send(body, headers)).body.traceId, 3)).every(
          (row) => !row.properties['tracehop.deadLetter'],
        ),
      );
    has((await gateway.entry(event.id)).body, {
      subject: 'a b',
      data: { at: '1970-01-01T00:00:00.000Z' },
      letters: undefined,
    });
  });

  for (const [header, subject] of [
    ['"a b"', 'a b'],
    ['"say \\"hi\\""', 'say "hi"'],
    ['"caf%C3%A9"', 'café'],
    ['%22a%22', '"a"'],
    ['100%', '100%'],
  ]) {
    test(`the header ce-subject: ${header} is the subject ${subject}`, async () => {
      const id = randomUUID();
      has(
        JSON.parse(await storedText(id, await send('1', { ...binary(id, 'application/json'), 'ce-subject': header }))),
        { subject },
      );
    });
  }

  test('an attribute, data or query named headers is only that', async () => {
    const event = cloudEvent({ headers: 'x' });
    await storedText(event.id, await gateway.call('/api/events?headers=1', { json: event }));
    has(
      JSON.parse(
        await storedText('headers', await send('{"headers":{"a":"b"}}', binary('headers', 'application/json'))),
      ),
      {
        data: { headers: { a: 'b' } },
      },
    );
  });

  test('the host cannot tell a slash from %2F: the id with the slash comes first, and ?id= finds either', async () => {
    for (const id of ['orders%2F1', 'orders/1']) {
      await gateway.whole((await gateway.post(cloudEvent({ id, data: id }))).body.traceId, 3);
      assert.equal((await gateway.entry(id)).body.data, id);
    }
    assert.equal(only((await gateway.call('/api/events?id=orders%252F1')).body.items).data, 'orders%2F1');
  });

  test('the ids . and .. are refused, and from another publisher are found with ?id=', async () => {
    for (const id of ['.', '..']) {
      has(await gateway.post(cloudEvent({ id })), { status: 400, body: { detail: /^events\[0]\.id/ } });
      await gateway.toTopic('events', [cloudEvent({ id })]);
      await gateway.idle();
      has(await until(async () => only((await gateway.call(`/api/events?id=${id}&status=stored`)).body.items)), { id });
    }
  });

  test("a Kafka producer's event, its attributes in headers, is stored in its trace", async () => {
    const asBytes = ({ value, headers }) => ({
      body: Buffer.from(value),
      properties: Object.fromEntries(
        Object.entries(headers)
          .filter(([, text]) => text)
          .map(([name, text]) => [name, Buffer.from(text)]),
      ),
    });
    const { traceId, traceparent } = newCaller();
    const event = new CloudEvent({
      type: 'kafka.sent',
      source: '/kafka',
      traceparent,
      datacontenttype: 'application/json',
      data: { n: 1 },
    });
    const invalid = new CloudEvent({ type: 'tracehop.sample.order', source: '/kafka', data: { orderId: 'a' } });
    await gateway.toHub(
      'events',
      [event, invalid].map((one) => asBytes({ ...Kafka.binary(one), value: JSON.stringify(one.data) })),
    );
    has((await gateway.reaches(event.id, 'stored')).body, {
      traceId,
      type: 'kafka.sent',
      source: '/kafka',
      data: { n: 1 },
    });

    const { id } = await gateway.letter(({ eventId }) => eventId === invalid.id);
    await gateway.call(`/api/dead-letters/${id}/replay`, { json: { data: { orderId: 'a', total: 1 } } });
    has((await gateway.reaches(invalid.id, 'stored')).body, { source: '/kafka' });
  });

  test('each Event Grid event of a list in one hub message is stored, in its own trace', async () => {
    const callers = [newCaller(), newCaller()];
    const events = callers.map(({ traceparent }) => gridEvent({ topic: '/t', data: { traceparent } }));
    await gateway.toHub('events', [{ body: events }]);
    for (const [n, { id }] of events.entries())
      has((await gateway.reaches(id, 'stored')).body, { traceId: callers[n].traceId });
  });

  test('every event of a refused request leaves its id and the reason on a row', async () => {
    const events = [cloudEvent(), cloudEvent({ time: 'noon', subject: 'orders/9' }), cloudEvent()];
    await gateway.post(events);
    for (const { id, subject } of events) {
      const row = await until(() =>
        gateway.rows.all().find(({ properties }) => properties['messaging.message.id'] === id),
      );
      has(row.properties, {
        'tracehop.refused': /^events\[1]\.time/,
        'cloudevents.event_source': '/test',
        'cloudevents.event_subject': subject,
      });
    }
  });

  for (const size of [70_000, 899_000, 1_100_000, 4_100_000]) {
    test(`an event of ${size} bytes fits through every hop`, async () => {
      const event = cloudEvent({ data: randomBytes(size / 2).toString('hex') });
      assert.ok(JSON.parse(await storedText(event.id, await gateway.post(event))).data === event.data);
    });
  }

  const huge = Buffer.from(withData('huge', `"${'x'.repeat(5_000_000)}"`));
  const order = (data) => cloudEvent({ type: 'tracehop.sample.order', data });
  for (const [name, [body, headers], status, detail] of [
    ['malformed JSON', ['{"id":'], 400, /^body: it is not valid JSON/],
    ['an empty body', [''], 400, /empty/],
    ['an empty list', ['[]'], 400, /no events/],
    ['a wrong content type', ['{}', { 'content-type': 'text/plain' }], 415, /^Content-Type/],
    [
      'a missing field',
      [[cloudEvent(), cloudEvent({ source: undefined })]],
      400,
      /^events\[1]\.source: it is required/,
    ],
    ['a wrong time', [gridEvent({ eventTime: '2031-02-30T00:00:00Z' })], 400, /^events\[0]\.eventTime/],
    [
      "data against the catalog's schema",
      [[cloudEvent(), order({ orderId: 'a', total: '1' })]],
      400,
      /^events\[1]\.data\.total/,
    ],
    ['a reserved attribute', [cloudEvent({ gatewayclaim: 'x' })], 400, /gatewayclaim.*reserved/],
    ['an assertion of its own', [cloudEvent({ tracehopauth: 'x' })], 400, /tracehopauth.*reserved/],
    ['bytes that are not UTF-8', [Buffer.from(withData('a', '"é"'), 'latin1')], 400, /not valid utf-8/],
    ['deep nesting', [withData('a', nested(100_000))], 400, /nested/],
    ['too many events', [Array.from({ length: 5001 }, () => cloudEvent())], 413, /5001 events/],
    ['too large a body', [huge], 413, /limit/],
    ['too large a body in chunks', [chunked(huge)], 413, /limit/],
    [
      'too large a body once decompressed',
      [gzipSync(huge), { ...JSON_TYPE, 'content-encoding': 'gzip' }],
      413,
      /decompressed/,
    ],
  ]) {
    test(`${name} gets a ${status} that names the cause, and nothing is published`, async () => {
      const answer = await send(
        Array.isArray(body) || body.constructor === Object ? JSON.stringify(body) : body,
        headers,
      );
      has(answer, { status, headers: { 'content-type': 'application/problem+json' }, body: { detail } });
      const rows = await gateway.whole(answer.body.traceId);
      assert.deepEqual(
        rows.filter(({ kind }) => kind !== 'request'),
        [],
      );
    });
  }

  test('a wrong setting stops start-up, and every fault is named', async () => {
    const env = {
      GATEWAY_RETENTION_DAYS: 'soon',
      GATEWAY_STUCK_SECOND: '5',
      GATEWAY_SIGNING_KEYS: '@Microsoft.KeyVault(SecretUri=https://vault/secrets/key)',
    };
    await assert.rejects(
      runGateway(env),
      /SIGNING_KEYS.*not resolved[^]*GATEWAY_RETENTION_DAYS[^]*did you mean "GATEWAY_STUCK_SECONDS"/,
    );
    await assert.rejects(runGateway({ EventsHub: 'nonsense' }), /EventsHub is not a connection string/);
  });
}
