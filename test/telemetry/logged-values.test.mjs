import assert from 'node:assert/strict';
import { test } from 'node:test';
import { formatWithOptions } from 'node:util';
import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { currentOperation, trackEvent, trackException } from 'tracehop';
import { toText } from '../../dist/shared/rows/row.js';
import { formatLine } from '../../dist/shared/telemetry/format-line.js';
import { has, SEEDED } from '../support/basics.mjs';
import { startRecorder } from './recorder.mjs';

const record = await startRecorder();
const broken = () => assert.fail('read');

test('an ordinary value reads as console.log and JSON.stringify print it', () => {
  const key = fc.stringMatching(/^[a-j]{1,4}$/);
  const leaf = fc.oneof(key, fc.integer(), fc.boolean(), fc.constant(null), fc.date({ noInvalidDate: true }));
  const value = fc.anything({ key, values: [leaf], maxDepth: 2, maxKeys: 4 });
  fc.assert(
    fc.property(value, (given) => {
      assert.equal(toText([given]), JSON.stringify([given]));
      assert.equal(formatLine(['a %d', 1, given]), formatWithOptions({ breakLength: Infinity }, 'a %d', 1, given));
    }),
    SEEDED,
  );
});

test('however wide, deep or shared a value is, no more of it is read or kept than a row has room for', () => {
  let reads = 0;
  const count =
    (trap) =>
    (...args) => (reads++, Reflect[trap](...args));
  const counted = (value) =>
    new Proxy(value, { get: count('get'), getOwnPropertyDescriptor: count('getOwnPropertyDescriptor') });
  const keys = (width) => Array.from({ length: width }, (_, index) => `k${index}`);
  const layers = fc.constantFrom(
    (inner, width) => counted(Object.fromEntries(keys(width).map((key) => [key, inner]))),
    (inner, width) => counted(Array(width * 1000).fill(inner)),
    (inner, width) => new Map(keys(width).map((key) => [key, inner])),
    (inner, width) => counted({ toJSON: () => Array(width).fill(inner) }),
    (inner) => Object.assign(new Error('outer', { cause: inner }), { left: inner, right: inner }),
  );
  const leaves = [Buffer.alloc(2e7), new Float64Array(1e6), 'x'.repeat(2e7), Array(2 ** 31), 1n, null];
  const shape = fc.array(fc.tuple(layers, fc.integer({ min: 2, max: 100 })), { maxLength: 30, size: 'max' });
  fc.assert(
    fc.property(fc.nat(leaves.length - 1), shape, fc.constantFrom('', '%j', '%o', '%s'), (leaf, path, template) => {
      const value = { value: path.reduce((inner, [layer, width]) => layer(inner, width), leaves[leaf]) };
      reads = 0;
      const [property, message] = [toText(value), formatLine([template, value])];
      assert.ok(property.length < 40_000 && message.length < 400_000, `${property.length}, ${message.length} long`);
      assert.ok(reads < 200_000, `${reads} reads`);
    }),
    { ...SEEDED, numRuns: 60 },
  );
});

test('a large buffer, and an object that shares its parts 23 levels deep, each make a small row', async () => {
  const shared = Array.from({ length: 23 }).reduce((inner) => ({ a: inner, b: inner }), {});
  const [buffer, tree] = await record((_request, context) => {
    context.log('x', { b: Buffer.alloc(2e7), n: 1 });
    context.log('y', { shared, n: 1 });
  });
  has(buffer, {
    name: /^x \{ b: <Buffer 00 00 .* more bytes>, n: 1 \}$/,
    properties: { b: '[20000000 bytes]', n: '1' },
  });
  has(tree, { name: /^y \{ shared: \{ a: \{ a: \[Object]/, properties: { shared: /^\{"a":\{"a":/, n: '1' } });
});

test('of very many fields some are kept, and the row says so', async () => {
  const fields = Object.fromEntries(Array.from({ length: 50_000 }, (_, index) => [`k${index}`, index]));
  const [row] = await record(() => trackEvent('wide', fields));
  has(row.properties, { k0: '0', 'tracehop.truncated': /more properties/ });
});

test('what throws when it is read costs only itself', async () => {
  const getter = () => Object.defineProperty({ n: 1 }, 'bad', { get: broken, enumerable: true });
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  const circle = { n: 1 };
  circle.self = circle;
  const error = Object.defineProperty(new Error('plain'), 'cause', { get: broken });
  const rows = await record((_request, context) => {
    context.log('top', getter());
    trackEvent('nested', { getter: getter(), circle, others: [{ toJSON: broken }, proxy, 2n] });
    trackException(error, getter());
    currentOperation().annotate('getter', getter());
  });
  has(rows, {
    0: { name: 'top { n: 1, bad: [Getter] }', properties: { n: '1' } },
    1: {
      properties: {
        getter: '{"n":1,"bad":"[cannot be read]"}',
        circle: '{"n":1,"self":"[Circular]"}',
        others: '["[cannot be read]","[cannot be read]","2"]',
      },
    },
    2: { name: 'plain', properties: { n: '1' } },
    3: { properties: { getter: /"n":1/ } },
  });
});

test('an error keeps its stack and causes wherever it sits in a line, and whichever realm made it', async () => {
  const error = runInNewContext("new TypeError('outer', { cause: new RangeError('inner') })");
  const rows = await record((_request, context) => {
    for (const args of [[error], ['failed', error], ['failed', { error }], ['failed', { tries: [{ error }] }]])
      context.warn(...args);
  });
  for (const row of rows.slice(0, 4))
    has(row, { severity: 'warn', exceptions: { 0: { type: 'TypeError', stack: /\n +at / }, 1: { message: 'inner' } } });
});

test("a logged field does not pass for one of ours or the host's, and is kept", async () => {
  const clashing = { InvocationId: 'x', Category: 'Host.Results', 'tracehop.started': 'x' };
  const everyday = { Category: 'Books', status: 'paid', invocationId: 'x', correlationId: 'theirs' };
  let own;
  const [line, error, event, plain] = await record((_request, context) => {
    own = context.invocationId;
    currentOperation().correlationId = 'ours';
    context.log('line', clashing);
    context.error(new Error('failed'), clashing);
    trackEvent('event', clashing);
    context.log('plain', { ...everyday, InvocationId: own });
  });
  for (const { properties } of [line, error, event]) {
    has(properties, { InvocationId: own, Category: undefined, 'tracehop.started': undefined, correlationId: 'ours' });
    for (const [name, value] of Object.entries(clashing)) assert.equal(properties[`logged.${name}`], value);
  }
  has(plain.properties, { ...everyday, InvocationId: own, 'logged.InvocationId': undefined });
});
