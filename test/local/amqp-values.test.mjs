// The values of .NET's types, in the bytes that its clients send: to rules, and to a function.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { decodeMessage, propertiesOf } from '../../dist/local/stack/amqp-messages.js';
import { correlationFilter } from '../../dist/local/transports/service-bus/rules.js';
import { sqlAction, sqlFilter } from '../../dist/local/transports/service-bus/sql.js';
import { toSent } from '../../dist/local/transports/service-bus/wire.js';

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const text = (code, value) => Buffer.concat([Buffer.from([code, value.length]), Buffer.from(value)]).toString('hex');
const long = (value) => BigInt.asUintN(64, value).toString(16).padStart(16, '0');
const ticks = (type, value) => `00 ${text(0xa3, `com.microsoft:${type}`)} 81 ${long(value)}`;

/** Each one's bytes, and what Json.NET writes for the value that .NET's client reads from them. */
const VALUES = {
  price: ['94 0c3c0000 00000000 00000000 000003e3', 9.95],
  debt: ['94 8c400000 00000000 00000000 00000007', -7],
  standard: ['94 303c0000 00000000 00000000 000003e3', 9.95],
  big: ['81 0020000000000001', 2 ** 53],
  huge: ['80 ffffffffffffffff', 2 ** 64],
  int: ['54 05', 5],
  flag: ['56 01', true],
  float: ['72 411f3333', 9.95],
  endless: ['82 fff0000000000000', '-Infinity'],
  char: ['73 00000078', 'x'],
  time: [`83 ${long(1_577_836_800_000n)}`, '2020-01-01T00:00:00Z'],
  same: [`83 ${long(1_577_836_800_000n)}`, '2020-01-01T00:00:00Z'],
  later: [`83 ${long(1_577_836_800_120n)}`, '2020-01-01T00:00:00.12Z'],
  first: [`83 ${long(-62_135_596_800_000n)}`, '1970-01-01T00:00:00Z'],
  last: [`83 ${long(253_402_300_800_000n)}`, '9999-12-31T23:59:59.9999999'],
  offset: [ticks('datetime-offset', 637_134_336_000_000_000n), '2020-01-01T00:00:00+00:00'],
  fine: [ticks('datetime-offset', 637_134_336_001_234_560n), '2020-01-01T00:00:00.123456+00:00'],
  span: [ticks('timespan', 30_000_000n), '00:00:03'],
  days: [ticks('timespan', -937_845_000_000n), '-1.02:03:04.5000000'],
  uri: [`00 ${text(0xa3, 'com.microsoft:uri')} ${text(0xa1, 'http://localhost/x')}`, 'http://localhost/x'],
};
const entries = Object.entries(VALUES);
const items = hex(entries.map(([name, [bytes]]) => text(0xa1, name) + bytes).join(''));
const sizes = [items.length + 4, entries.length * 2].map((size) => size.toString(16).padStart(8, '0'));
const incoming = decodeMessage(Buffer.concat([hex(`005374 d1 ${sizes.join('')}`), items, hex('005375 a000')]));
const message = toSent(incoming);

test("a function gets what Microsoft's host would write", () => {
  assert.deepEqual(propertiesOf(incoming), Object.fromEntries(entries.map(([name, [, json]]) => [name, json])));
});

test('rules compare numbers of every type, and integers exactly', () => {
  const selecting = [
    'price >= 9.5 AND price = 9.95 AND price < 10 AND price = standard AND debt = -7',
    'big = 9007199254740993 AND big > 9007199254740992 AND big = 9007199254740992.0',
    'huge > 9223372036854775807 AND int = 5.0 AND int IN (4, 5) AND endless < -1e300',
    'time = same AND time < later',
  ];
  const leaving = ['big = 9007199254740992', 'price > 9.95', 'float = 9.95', "price <> 'x'", "span LIKE '00%'"];
  assert.deepEqual(
    [...selecting, ...leaving].filter((sql) => sqlFilter(sql)(message)),
    selecting,
  );
  assert.ok(correlationFilter({}, { price: 9.95, int: 5 })(message));
});

test("an action sets an integer as a long, any other number as a double, and a copy with its original's type", () => {
  for (const [value, bytes] of [
    ['5', '55 05'],
    ['-200', `81 ${long(-200n)}`],
    ['9007199254740993', VALUES.big[0]],
    ['2.0', '82 4000000000000000'],
    ...['price', 'big', 'int', 'offset'].map((name) => [name, VALUES[name][0]]),
  ]) {
    const { wire } = sqlAction(`SET n = ${value}`)(message);
    assert.ok(Buffer.from(wire, 'base64').includes(hex(text(0xa1, 'n') + bytes)), value);
  }
  assert.equal(sqlAction('SET sys.Label = 5')(message).subject, '5');
});
