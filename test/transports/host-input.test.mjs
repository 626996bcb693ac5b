// Our description of what the host hands its worker, against what Functions host 4.1037 was recorded to hand it.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startTestApp } from 'tracehop/testing';
import { reserialize } from '../../dist/shared/testing/host-protocol/reserialize.js';
import { queryOf } from '../../dist/shared/testing/transports/http/host-input.js';
import { streamedInput } from '../../dist/shared/testing/transports/http/host-streaming.js';
import { has, newCaller, only } from '../support/basics.mjs';

for (const [sent, handed = sent] of [
  ['"2020-01-01T00:00:00.500+02:00"', '"2019-12-31T22:00:00.5+00:00"'],
  ['"2020-01-01T00:00:00.000Z"', '"2020-01-01T00:00:00Z"'],
  ['"2020-01-01T00:00:00.120"', '"2020-01-01T00:00:00.12"'],
  ['"/Date(1577836800000)/"', '"2020-01-01T00:00:00Z"'],
  ['"2020-01-01"'],
  ['"2020-01-01T00:00:00.123456789Z"'],
  ['"2020-01-01T00:00Z"'],
  ['"2020-01-01T00:00:00+00:00"'],
  ['"2020-01-01 00:00:00Z"'],
  ['1.10', '1.1'],
  ['1e3', '1000.0'],
  ['12345678901234567890'],
  ['"a\\ud800b"', '"a\ufffdb"'],
]) {
  test(`${sent} in an event reaches the worker as ${handed}`, () =>
    assert.equal(reserialize(`{"a":${sent}}`), `{"a":${handed}}`));
}

test('a repeated query name is one, in any letter case', () => {
  assert.deepEqual(queryOf('http://h/?a=1&a=2&A=3&e=&f&s=a+b%20c&bad=%zz'), {
    a: '1,2,3',
    e: '',
    f: '',
    s: 'a b c',
    bad: '%zz',
  });
});

test("a streamed request's metadata has the route's value under the query's spelling", () => {
  const body = Buffer.from('{"other":"o","n":5}');
  const { triggerMetadata } = streamedInput({ url: 'http://h/api/p/1?ID=2', headers: {}, params: { id: '1' }, body });
  assert.deepEqual(triggerMetadata, {
    other: { string: 'o' },
    n: { string: '5' },
    ID: { string: '1' },
    Query: { json: '{"ID":"2"}' },
    Headers: { json: '{}' },
  });
});

test("a single hub message's body overwrites its metadata, and is not taken for the broker's word", async () => {
  let metadata;
  const kit = await startTestApp(async () => {
    const [{ app }, { setup }] = await Promise.all([import('@azure/functions'), import('tracehop')]);
    setup();
    app.eventHub('one', {
      connection: 'Hubs',
      eventHubName: 'h',
      cardinality: 'one',
      handler: (_body, context) => void (metadata = context.triggerMetadata),
    });
  });
  const [forged, real] = [newCaller(), newCaller()];
  const body = { properties: { traceparent: forged.traceparent }, sequenceNumber: 99 };
  const row = only((await kit.eventHub('one', [{ body, properties: { traceparent: real.traceparent } }])).rows);
  has(metadata, body);
  assert.notEqual(row.traceId, forged.traceId);
  assert.equal(row.properties['messaging.eventhubs.message.sequence_number'], '0');
});
