import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { cloudEvent, folderWith, has } from '../support/basics.mjs';
import { runGateway } from '../support/stack.mjs';

const folder = folderWith({
  '_money.json': { $defs: { amount: { type: 'number', minimum: 0 } } },
  'order.placed.json': {
    type: 'object',
    required: ['total'],
    additionalProperties: false,
    properties: {
      total: { $ref: '_money.json#/$defs/amount' },
      at: { type: 'string', format: 'date-time' },
      lines: { items: { enum: ['a', 'b'] } },
    },
  },
  'stock/stock.counted.schema.json': Buffer.from(
    '\ufeff// As PowerShell saves it\r\n{ "$schema": "http://json-schema.org/draft-07/schema#", "items": [{ "type": "integer" }], }',
    'utf16le',
  ),
  'urn.json': { 'x-event-type': 'urn:shop/refund', type: 'string' },
  'paid.json': {
    properties: {
      amount: { multipleOf: 0.01 },
      zip: { pattern: String.raw`^\d{5}(\-\d{4})?$` },
      name: { pattern: String.raw`^[\p{L}\_\-\ ]+$` },
    },
  },
  'README.md': 'Not a schema',
});
const gateway = await runGateway({ GATEWAY_SCHEMA_DIR: folder, GATEWAY_UNKNOWN_TYPES: 'refuse' });
after(gateway.stop);

for (const [type, data, detail] of [
  ['order.placed', { total: 1, at: '2031-03-04T10:15:30Z' }],
  ['order.placed', {}, 'events[0].data.total: it is required'],
  ['order.placed', undefined, 'events[0].data: it must be object'],
  ['order.placed', { total: -1 }, 'events[0].data.total: it must be >= 0'],
  ['order.placed', { total: 1, totl: 1 }, 'events[0].data.totl: it is not in the schema'],
  ['order.placed', { total: 1, at: 'today' }, 'events[0].data.at: it must match format "date-time"'],
  ['order.placed', { total: 1, lines: ['a', 'c'] }, 'events[0].data.lines[1]: it must be one of ["a","b"]'],
  ['stock.counted', [1.5], 'events[0].data[0]: it must be integer'],
  ...[19.99, 0.07, -4.35, 0, 1234567890.12, 1e21].map((amount) => ['paid', { amount }]),
  ...[19.991, 1e-12].map((amount) => ['paid', { amount }, 'events[0].data.amount: it must be a multiple of 0.01']),
  ['paid', { zip: '12345-6789', name: 'Zoë_a-b c' }],
  ['paid', { zip: '12345x6789' }, String.raw`events[0].data.zip: it must match pattern "^\d{5}(\-\d{4})?$"`],
  ['urn:shop/refund', 'r-1'],
  ['tracehop.sample.order', { orderId: 'a', total: 1 }],
  ['order.plced', {}, 'events[0].type: "order.plced" has no schema; did you mean "order.placed"?'],
  ['_money', 1, 'events[0].type: "_money" has no schema; openapi.json lists the known types'],
]) {
  test(`${type} with ${JSON.stringify(data)} is ${detail ? 'refused' : 'accepted'}`, async () =>
    has(await gateway.post(cloudEvent({ type, data })), { status: detail ? 400 : 202, body: { detail } }));
}

test("another publisher's event of an unknown type is a dead letter", async () => {
  await gateway.toTopic('events', [cloudEvent({ type: 'order.plced' })]);
  has(await gateway.letter(() => true), { reason: /did you mean "order\.placed"/ });
});

test('the OpenAPI document has the schema of every type, from files and from code', async () => {
  const { components, 'x-event-types': types } = (await gateway.call('/api/openapi.json')).body;
  const schemaOf = (type) => components.schemas[types[type].$ref.split('/').at(-1)];
  has(schemaOf('order.placed'), { required: ['total'] });
  has(schemaOf('urn:shop/refund'), { type: 'string' });
  has(schemaOf('tracehop.sample.order'), { required: ['orderId', 'total'] });
  assert.ok(Object.values(components.schemas).some(({ $id }) => $id === '_money.json'));
});

test('faulty files stop start-up, and each is named', async () => {
  const faulty = folderWith({
    'a.json': '{ "type": ',
    'b.json': { type: 'text' },
    'c.json': { $ref: 'missing.json' },
    'd.json': { $schema: 'http://json-schema.org/draft-04/schema#' },
    'e.json': {},
    'e.schema.json': {},
  });
  await assert.rejects(
    runGateway({ GATEWAY_SCHEMA_DIR: faulty }),
    /a\.json.*not valid JSON[^]*b\.json: schema\/type[^]*c\.json.*missing\.json[^]*d\.json.*known drafts[^]*e\.schema\.json: another file/,
  );
});
