import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { startTestApp } from 'tracehop/testing';
import { hideInMetadata, openBody, publishInBody } from '../../dist/shared/transports/common/in-body.js';
import { has, newCaller, only, SEEDED } from '../support/basics.mjs';

let value;
const kit = await startTestApp(async () => {
  const [{ app, output }, { setup }] = await Promise.all([import('@azure/functions'), import('tracehop')]);
  setup({ contextInBody: true });
  const queue = output.serviceBusQueue({ connection: 'Bus', queueName: 'orders' });
  app.timer('send', { schedule: '0 0 0 1 1 *', return: queue, handler: () => value });
});

async function send(given) {
  value = given;
  const { rows, published } = await kit.invoke('send');
  return { rows: rows.filter(({ kind }) => kind === 'dependency'), sent: published.map(({ event }) => event) };
}
const fieldFor = ({ traceId, spanId }) => ({ traceparent: `00-${traceId}-${spanId}-01` });
const SYSTEM = { broker: 'test', name: 'test', dependencyType: 'Test' };

test('JSON text gains the field and keeps every other character', async () => {
  const { rows, sent } = await send(' {"id" : 12345678901234567890, "n":1.50,"s":"}\\"," }\n');
  const field = JSON.stringify(fieldFor(only(rows)));
  assert.deepEqual(sent, [` {"id" : 12345678901234567890, "n":1.50,"s":"}\\",","_tracehop":${field} }\n`]);
});

test('a list, also as text, has a row for each item, and only its objects gain the field', async () => {
  const list = Object.freeze([Object.freeze({ a: 1 }), {}, 5, [{ b: 1 }], 'text', null]);
  for (const given of [list, JSON.stringify(list)]) {
    const { rows, sent } = await send(given);
    const marked = list.map((item, i) => (i < 2 ? { ...item, _tracehop: fieldFor(rows[i]) } : item));
    assert.deepEqual(given === list ? sent : JSON.parse(only(sent)), marked);
    assert.deepEqual(
      rows.map(({ properties }) => properties['tracehop.context']),
      [undefined, undefined, 'none', 'none', 'none', 'none'],
    );
  }
});

test('bytes, broken JSON and an object with its own JSON go as they are', async () => {
  const date = new Date(0);
  for (const [given, expected = given] of [[Buffer.from('{"a":1}')], ['{"a":'], [date, date.toJSON()]]) {
    const { rows, sent } = await send(given);
    assert.deepEqual(sent, [expected]);
    has(only(rows).properties, { 'tracehop.context': 'none' });
  }
});

test('a message that has the field stays in that trace, with one field', async () => {
  const caller = newCaller();
  const { rows, sent } = await send(`{"_tracehop":${JSON.stringify(fieldFor(caller))},"a":1}`);
  has(only(rows), { traceId: caller.traceId, parentId: caller.spanId });
  assert.deepEqual(sent, [`{"a":1,"_tracehop":${JSON.stringify(fieldFor(rows[0]))}}`]);
});

test('a message that only the field would make too large goes without it', () => {
  const { span, message } = publishInBody(SYSTEM, 'q', '{"a":1}', { fits: (text) => text.length < 20 });
  assert.deepEqual([message, span.row.properties['tracehop.context']], ['{"a":1}', 'none']);
});

test('what is opened is what was sent, as an object, text or bytes', () => {
  const objects = fc.dictionary(fc.string({ unit: 'grapheme' }), fc.jsonValue());
  const check = (object, spacing) => {
    const text = JSON.stringify(object, null, spacing);
    const { span, message } = publishInBody(SYSTEM, 'q', text);
    const carried = fieldFor(span.reference);
    assert.deepEqual(openBody(message), { body: text, content: JSON.parse(text), carried });
    assert.deepEqual(openBody(Buffer.from(message)).body, Buffer.from(text));
    assert.deepEqual(openBody(Object.freeze(JSON.parse(message))).body, JSON.parse(text));
  };
  fc.assert(fc.property(objects, fc.constantFrom(0, 2, '\t', '\r\n'), check), SEEDED);
});

test('only the field at the top is ours, and bytes that are not UTF-8 survive', () => {
  const nested = '{"a":{"_tracehop":1},"b":"_tracehop"}';
  assert.equal(openBody(nested).body, nested);
  const bytes = (text) => Buffer.from(text, 'latin1');
  assert.deepEqual(openBody(bytes('{"\\u005ftracehop":{},"a":"\xff"}')).body, bytes('{"a":"\xff"}'));
});

test('metadata loses the field, also in a copy of the body', () => {
  const triggerMetadata = { _tracehop: {}, queueTrigger: { a: 1, _tracehop: {} }, id: 'x' };
  hideInMetadata({ triggerMetadata });
  assert.deepEqual(triggerMetadata, { queueTrigger: { a: 1 }, id: 'x' });
});
