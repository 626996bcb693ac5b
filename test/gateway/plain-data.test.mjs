// Each pair is JSON that was published, and what Microsoft's host 4.1037 and its worker made of it.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { restoreData, sizeOnTopic } from 'tracehop/events';

const attributes = { id: 'a', source: '/s', type: 't' };
const restored = (published, arrived) => restoreData({ attributes, json: arrived }, published).json;

for (const [published, arrived] of [
  ['"2031-03-04T10:15:30+04"', '"2031-03-04T06:15:30+00:00"'],
  ['"2031-03-04T10:15:30+0400"', '"2031-03-04T06:15:30+00:00"'],
  ['"2031-03-04T24:00:00Z"', '"2031-03-05T00:00:00Z"'],
  ['"0001-01-01T00:00:00+04:00"', '"0001-01-01T00:00:00+00:00"'],
  ['"9999-12-31T23:59:59-04:00"', '"9999-12-31T23:59:59.9999999+00:00"'],
  ['"cut \\ud83d"', '"cut \ufffd"'],
  ['[9007199254740993,1.10]', '[9007199254740992,1.1]'],
]) {
  test(`${arrived} is restored to ${published}`, () => assert.equal(restored(published, arrived), published));
}

test('data that differs in any other way stays as it arrived', () => {
  const published = '{"at":"2031-03-04T10:15:30Z","lines":[1.10]}';
  for (const [from, to] of [
    ['30Z', '31Z'],
    ['1.10', '1.2'],
    ['1.10', '"1.1"'],
    ['1.10', '1.1,1'],
    ['[1.10]', '{"0":1.1}'],
    ['"at"', '"on"'],
  ]) {
    const arrived = published.replace(from, to);
    assert.equal(restored(published, arrived), arrived);
  }
});

test('an integer too long for the host travels as base64, with plain data too', () => {
  const event = { attributes, json: `{"n":1${'0'.repeat(400)}}` };
  assert.equal(sizeOnTopic(event, { plainData: true }), sizeOnTopic(event));
  assert.notEqual(
    sizeOnTopic({ attributes, json: '1.10' }, { plainData: true }),
    sizeOnTopic({ attributes, json: '1.10' }),
  );
});
