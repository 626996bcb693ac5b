import assert from 'node:assert/strict';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { before, beforeEach, test } from 'node:test';
import { loadSchemaFiles } from '../../dist/functions/gateway/schema-files.js';
import { cloudEvent, folderWith, has } from '../support/basics.mjs';
import { runGateway } from '../support/stack.mjs';

const KEYS = ['__proto__', 'constructor', 'toString', 'valueOf'];
/** A schema for each keyword that looks at keys, with data that it accepts and data that it refuses. */
const byKeyword = (key) => ({
  required: [{ required: [key] }, { [key]: 1 }, {}],
  properties: [{ properties: { [key]: { type: 'string' } } }, {}, { [key]: 1 }],
  patterns: [{ patternProperties: { [key]: { type: 'string' } } }, { [key]: 'a' }, { [key]: 1 }],
  additional: [{ properties: { [key]: {} }, additionalProperties: false }, { [key]: 1 }, { a: 1 }],
  dependencies: [{ dependencies: { [key]: ['a'] } }, {}, { [key]: 1 }],
  dependentSchemas: [{ dependentSchemas: { [key]: false } }, {}, { [key]: 1 }],
  evaluated: [{ anyOf: [{ properties: { [key]: {} } }], unevaluatedProperties: false }, { [key]: 1 }, { a: 1 }],
  const: [{ const: { [key]: {}, a: 1 } }, { a: 1, [key]: {} }, { a: 1, [key]: [] }],
  enum: [{ enum: [{ [key]: [1] }, 2] }, { [key]: [1] }, { [key]: ['1'] }],
  unique: [{ uniqueItems: true }, [{ [key]: 1 }, { [key]: 2 }], [{ [key]: {} }, { [key]: {} }]],
  uniqueTexts: [{ uniqueItems: true, items: { type: 'string' } }, [key, 'a'], [key, key]],
});
const KEYED = KEYS.flatMap((key) => Object.entries(byKeyword(key)).map(([name, one]) => [`${name}.${key}`, ...one]));

const folder = folderWith({
  ...Object.fromEntries(KEYED.map(([type, schema]) => [`${type}.json`, schema])),
  'foreign.json': {
    id: 'foreign',
    properties: {
      total: { $ref: '_money.json#/$defs/amount', nullable: true },
      note: { $ref: '#/components/schemas/note' },
      nullable: { const: { nullable: true } },
      id: { type: ['string', 'null'], nullable: false },
    },
    components: { schemas: { note: { id: 'note', nullable: true, allOf: [{ type: 'string', nullable: true }] } } },
  },
  '_sku.json': { $id: 'https://shop.example/_sku.json', $defs: { sku: { $anchor: 'sku', type: 'string' } } },
  'tree.json': {
    $id: 'https://shop.example/tree.json',
    properties: { sku: { $ref: '_sku.json#sku' } },
    items: { $ref: '#' },
  },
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

export function schemas(gateway) {
  before(() => gateway.restartWith({ GATEWAY_SCHEMA_DIR: folder, GATEWAY_UNKNOWN_TYPES: 'refuse' }));
  // What the gateway accepts need go no further.
  beforeEach(() => gateway.faults.set({ eventGrid: { lose: 1 } }));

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
    ['foreign', { total: 1, note: null, nullable: { nullable: true }, id: null }],
    ['foreign', { total: null }, 'events[0].data.total: it must be number'],
    ['foreign', { nullable: {} }, 'events[0].data.nullable: it must be equal to constant'],
    ['tree', [[{ sku: 1 }]], 'events[0].data[0][0].sku: it must be string'],
    ['urn:shop/refund', 'r-1'],
    ['tracehop.sample.order', { orderId: 'a', total: 1 }],
    ['order.plced', {}, 'events[0].type: "order.plced" has no schema; did you mean "order.placed"?'],
    ['_money', 1, 'events[0].type: "_money" has no schema; openapi.json lists the known types'],
  ]) {
    test(`${type} with ${JSON.stringify(data)} is ${detail ? 'refused' : 'accepted'}`, async () =>
      has(await gateway.post(cloudEvent({ type, data })), { status: detail ? 400 : 202, body: { detail } }));
  }

  for (const [type, , good, bad] of KEYED)
    test(`a key's name makes no difference: ${type}`, async () => {
      const { status, body } = await gateway.post([good, bad].map((data) => cloudEvent({ type, data })));
      const faulted = new Set(body.errors.map(({ field }) => field.split('.')[0]));
      assert.deepEqual([status, [...faulted]], [400, ['events[1]']]);
    });

  test('the good data of every such key is accepted', async () =>
    has(await gateway.post(KEYED.map(([type, , data]) => cloudEvent({ type, data }))), { status: 202 }));

  test("another publisher's event of an unknown type is a dead letter", async () => {
    gateway.faults.set({});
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
}

export function schemaFiles() {
  const GOOD = { 'a.json': {}, 'z.json': { $id: 'urn:shop:z' } };
  const USER = { 'user.json': { properties: { a: { $ref: 'bad.json#/$defs/a' } } } };

  function assertNamedAlone(faulty, cause, file = 'bad.json') {
    assert.throws(
      () => loadSchemaFiles(faulty),
      ({ message }) => {
        assert.deepEqual(message.match(/(?<=GATEWAY_SCHEMA_DIR: )\S+/g), [`${file}:`], message);
        assert.match(message, cause);
        return true;
      },
    );
  }

  test('a link to nothing is named alone', { skip: process.platform === 'win32' }, () => {
    const faulty = folderWith({ ...GOOD, ...USER });
    symlinkSync('gone', join(faulty, 'bad.json'));
    assertNamedAlone(faulty, /link to a file that does not exist/);
  });

  test('a file in place of the folder is named', () =>
    assert.throws(() => loadSchemaFiles(join(folder, 'README.md')), /GATEWAY_SCHEMA_DIR: there is no folder .*README/));

  // A definition is compiled with the file that uses it.
  for (const [bad, cause, others = USER, named] of [
    ['{', /not valid JSON/],
    [{ $id: 1 }, /\$id must be string/],
    [{ $id: 'a.json' }, /"a\.json" already exists/],
    [{ $defs: { a: { type: 'text' } } }, /\$defs\/a\/type/],
    [{ $defs: { a: { pattern: '(' } } }, /Invalid regular expression: \/\(\//, USER, 'user.json'],
    [{ $defs: { a: { $ref: 'gone.json' } } }, /gone\.json from id bad\.json/, USER, 'user.json'],
    [{ $defs: { a: { $ref: '#/$defs/a' } } }, /leads back/, USER, 'user.json'],
    [{ allOf: [{ $ref: '#' }] }, /leads back/, {}],
    [{ $dynamicAnchor: 'a', not: { $dynamicRef: '#a' } }, /leads back/, {}],
    [{ $id: 'https://shop.example/b', $ref: 'a.json' }, /Remove the \$id.*a\.json/, {}],
    [{ $id: 'urn:shop:b', $ref: 'a.json' }, /Remove the \$id/, {}],
  ])
    test(`${JSON.stringify(bad)} is named alone, with its cause`, () =>
      assertNamedAlone(folderWith({ ...GOOD, ...others, 'bad.json': bad }), cause, named));

  test('data that meets a loop of references is refused', () => {
    const loop = { properties: { a: { if: { type: 'string' }, then: { $ref: '#/properties/a' } } } };
    const { types } = loadSchemaFiles(folderWith({ 'loop.json': loop }));
    assert.equal(types.get('loop').issues({ a: 'text' }).length, 1);
  });

  test('data that is too deep to check is refused', () => {
    const { types } = loadSchemaFiles(folder);
    const deep = JSON.parse(`${'['.repeat(100_000)}${']'.repeat(100_000)}`);
    for (const type of ['tree', 'unique.valueOf'])
      assert.deepEqual(types.get(type).issues(deep), [{ path: [], message: 'it is nested too deeply to check' }]);
  });
}
