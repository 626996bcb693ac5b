// Dates at the edges of what Json.NET reads. The expected texts follow from its source, and were not recorded.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { restoreData } from 'tracehop/events';
import { isUnreadableByHost } from '../../dist/shared/transports/events/plain-data.js';
import { reserialize } from '../../dist/shared/testing/host-protocol/reserialize.js';
import { SEEDED } from '../support/basics.mjs';

const attributes = { id: 'a', source: '/s', type: 't' };
const restored = (published, arrived) => restoreData({ attributes, json: arrived }, published).json;

for (const [sent, handed = sent] of [
  ['9999-12-31T23:59:59-05:00', '9999-12-31T23:59:59.9999999+00:00'],
  ['9999-12-31T18:59:59.5-05:00', '9999-12-31T23:59:59.5+00:00'],
  ['0001-01-01T00:00:00.5+00:01', '0001-01-01T00:00:00+00:00'],
  ['0000-12-31T23:00:00.0-05:00'],
  ['2031-04-31T10:15:30.0Z'],
  ['2100-02-29T10:15:30.0Z'],
  ['2032-02-29T10:15:30.0z', '2032-02-29T10:15:30Z'],
  ['2031-12-31T24:00:00.50', '2032-01-01T00:00:00.5'],
  ['2031-12-31T24:00:01.0Z'],
  ['2031-12-31T23:59:60.0Z'],
  ['2031-03-04T10:15:30+04', '2031-03-04T06:15:30+00:00'],
  ['2031-03-04T10:15:30-99:99', '2031-03-08T14:54:30+00:00'],
  ['2031-03-04T10:15:30.12345678'],
  ['2031-03-04T10:15:30.123456789', '2031-03-04T10:15:30.1234567'],
  ['/Date(-1)/', '1969-12-31T23:59:59.999Z'],
  ['/Date(0+0400)/', '1970-01-01T00:00:00+00:00'],
  ['/Date(253402300799999)/', '9999-12-31T23:59:59.999Z'],
  ['/Date(-62135596800000)/', '0001-01-01T00:00:00Z'],
]) {
  test(`${sent} reaches the worker as ${handed}, and is restored`, () => {
    assert.equal(reserialize(`"${sent}"`), `"${handed}"`);
    assert.equal(restored(`"${sent}"`, `"${handed}"`), `"${sent}"`);
    assert.equal(isUnreadableByHost(`"${sent}"`), false);
  });
}

test('a date that Json.NET throws at is kept from the host, however it is escaped', () => {
  for (const date of [
    '/Date(253402300800000)/',
    '\\/Date(-62135596800001+0100)\\/',
    '/\\u0044ate(9000000000000000000)/',
    '9999-12-31T24:00:00+05:00',
  ])
    assert.equal(isUnreadableByHost(`{"a":["\\"","${date}"]}`), true, date);
});

test('the end of the calendar is restored from a host in another time zone', () => {
  const published = '"9999-12-31T23:59:59-05:00"';
  for (const arrived of ['"9999-12-31T23:59:59.9999999+01:00"', '"9999-12-31T20:59:59-08:00"'])
    assert.equal(restored(published, arrived), published);
  assert.notEqual(restored(published, '"9999-12-31T23:59:58+01:00"'), published);
});

const joined = (...parts) =>
  fc.tuple(...parts.map((part) => fc.constantFrom(...part.split('|')))).map((chosen) => chosen.join(''));
const date = fc.oneof(
  joined(
    '0000-12-31|0001-01-01|0001-01-02|0099-02-28|1969-12-31|2031-02-29|2031-04-31|2031-13-01|9999-12-30|9999-12-31',
    'T00:00:00|T23:59:59|T24:00:00|T24:00:01|T25:00:00|T10:15',
    '|.|.0|.5|.9999999|.12345678|.123456789',
    '|Z|z|+00:00|-00:01|+14|-0500|+23:59|-24:00|+99:99|-99:99|+04:|:',
  ),
  joined(
    '/Date(',
    '|-',
    '0|1|62135596800000|62135596800001|253402300799999|99999999999999|9000000000000000000',
    '|+0400|-08|+1',
    ')/',
  ),
);
const data = fc
  .array(fc.oneof({ arbitrary: date, weight: 4 }, fc.jsonValue({ maxDepth: 2 })), { minLength: 1 })
  .map((values) => JSON.stringify(values));

test('what the host has rewritten it leaves alone, and it is restored', () =>
  fc.assert(
    fc.property(data, (published) => {
      const handed = reserialize(published);
      assert.equal(reserialize(handed), handed);
      assert.equal(restored(published, JSON.stringify(JSON.parse(handed))), published);
    }),
    { ...SEEDED, numRuns: 2000 },
  ));
