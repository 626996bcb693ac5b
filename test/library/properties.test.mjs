import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { parseTraceparent, scrubText } from 'tracehop';
import { redact } from 'tracehop/bodies';
import { eventDigest, exactEvent, serializeEvent, withoutTransport } from 'tracehop/events';
import { csvCell } from 'tracehop/http';
import { extractContext, fieldsOf } from '../../dist/shared/core/extract.js';
import { cutToBytes } from '../../dist/shared/rows/encoding/text.js';
import { cleanTracestate, formatBaggage, parseBaggage } from '../../dist/shared/rows/w3c/headers.js';
import { compact, splitItems } from '../../dist/shared/rows/encoding/json-text.js';
import { toHubBody } from '../../dist/shared/transports/events/wire.js';
import { envelopeToRow as toRow } from '../../dist/shared/internal/rows.js';
import { toEnvelope } from '../../dist/shared/telemetry/export/envelope.js';
import { SEEDED } from '../support/basics.mjs';

const holds = (name, ...args) => test(name, () => fc.assert(fc.property(...args), SEEDED));
const hex = (length) =>
  fc
    .string({ unit: fc.constantFrom(...'0123456789abcdef'), minLength: length, maxLength: length })
    .filter((id) => /[^0]/.test(id));
const text = fc.string({ unit: 'binary' });
const [T, S] = ['a'.repeat(32), 'b'.repeat(16)];

holds('a valid traceparent gives its parts', hex(32), hex(16), hex(2), (traceId, spanId, flags) => {
  assert.deepEqual(parseTraceparent(`00-${traceId}-${spanId}-${flags}`), {
    traceId,
    spanId,
    sampled: parseInt(flags, 16) % 2 === 1,
  });
});

holds('one wrong character makes a traceparent invalid', fc.nat(54), fc.constantFrom(...'AFgz_,é'), (at, character) => {
  assert.equal(parseTraceparent([...`00-${T}-${S}-01`].with(at, character).join('')), undefined);
});

test('the traceparents that the specification forbids are invalid', () => {
  const valid = `00-${T}-${S}-01`;
  for (const header of [
    `ff-${T}-${S}-01`,
    `00-${'0'.repeat(32)}-${S}-01`,
    `00-${T}-${'0'.repeat(16)}-01`,
    `${valid}-more`,
    `cc-${T}-${S}-01.more`,
    `${valid},${valid}`,
    '',
  ]) {
    assert.equal(parseTraceparent(header), undefined, header);
  }
});

const member = fc.tuple(
  fc.stringMatching(/^[a-z][a-z0-9]{0,8}$/),
  fc.stringMatching(/^[a-z:;]{1,200}$/, { size: 'large' }),
);
holds(
  'a tracestate is cut by whole members, in order, to 512 characters',
  fc.uniqueArray(member, { selector: ([key]) => key, minLength: 1, maxLength: 32 }),
  (pairs) => {
    const members = pairs.map((pair) => pair.join('='));
    const kept = cleanTracestate(members.join(' , ')).split(',');
    assert.deepEqual(
      kept,
      members.filter((one) => kept.includes(one)),
    );
    assert.ok(kept.join().length <= 512 && (kept.length === members.length || members.join().length > 512));
  },
);

holds('any text survives baggage, and only allowed names are read', text, text, (a, b) => {
  assert.deepEqual(parseBaggage(formatBaggage({ a, b }), new Set(['a'])), { a });
});

const names = fc.constantFrom(
  'traceparent',
  'TraceState',
  'baggage',
  'Diagnostic-Id',
  'Request-Id',
  'OperationId',
  'operationParentId',
);
const values = fc.oneof(
  text,
  fc.jsonValue(),
  fc.constantFrom(T, S, `|${T}.${S}.`, `|${T}.x.`, `00-${T}-${S}-01`, '|', '0'.repeat(32)),
);
holds(
  'whatever a carrier holds, the ids found are W3C or absent',
  fc.dictionary(names, values),
  fc.dictionary(names, values),
  (fields, data) => {
    const { traceId = T, spanId = S } = extractContext({ get: fieldsOf(fields), body: { data } });
    assert.ok(parseTraceparent(`00-${traceId}-${spanId}-01`));
  },
);

holds(
  'a secret is redacted at any depth, and the value given is left as it was',
  fc.array(fc.oneof(fc.constant(0), fc.stringMatching(/^[a-z]{1,5}$/))),
  fc.constantFrom('Password', 'access_token', 'PIN'),
  (path, key) => {
    const value = path.reduce((inner, step) => (step === 0 ? [inner] : { [step]: inner }), {
      [key]: 'HIDDEN',
      kept: 'SHOWN',
    });
    assert.match(JSON.stringify(redact(value, { keys: ['pin'] })), /"\[redacted]","kept":"SHOWN"/);
    assert.match(JSON.stringify(value), /HIDDEN/);
  },
);

const carriers = [
  'https://a/b?code=§&x=1',
  'https://a/b?x=1&sig=§',
  'Authorization: Basic §',
  'Cookie: a=1; b=§',
  'Endpoint=sb://a;SharedAccessKey=§',
  'AccountKey=§;',
  '{"password":"§"}',
  'postgres://me:§@db/',
];
holds(
  'a credential is masked wherever it stands in a text',
  fc.lorem(),
  fc.constantFrom(...carriers),
  hex(20),
  (words, carrier, secret) => {
    assert.ok(!scrubText(`${words} ${carrier.replace('§', secret)} ${words}`).includes(secret));
  },
);

holds('a cut keeps whole characters within the limit', text, fc.integer({ min: 8, max: 30 }), (given, limit) => {
  const cut = cutToBytes(given, limit);
  assert.ok(cut.isWellFormed() && Buffer.byteLength(cut) <= limit && given.startsWith(cut.replace(/…\[cut]$/, '')));
});

holds(
  'a CSV cell is one cell, holds its text, and is no formula',
  fc.string({ unit: fc.constantFrom(...'=+-@,;"\r\n\t a') }),
  (given) => {
    const [, quoted, bare] = /^(?:"((?:[^"]|"")*)"|([^",\r\n]*))$/.exec(csvCell(given));
    const cell = quoted?.replaceAll('""', '"') ?? bare;
    assert.equal(cell.replaceAll("'", ''), given);
    assert.doesNotMatch(cell, /(?:^\s*|[;\t][ "]*)[=+\-@]/);
  },
);

const kinds = fc.constantFrom('request', 'dependency', 'log', 'event', 'metric', 'exception');
const label = fc.string({ unit: 'binary', minLength: 1 });
holds(
  'any text reaches ingestion as it was, on one line',
  kinds,
  label,
  fc.dictionary(text, text),
  text,
  (kind, name, properties, userId) => {
    const line = toEnvelope({ kind, name, time: 0, properties, userId, measurements: { bad: NaN } }, 'key');
    const row = toRow(JSON.parse(line));
    assert.deepEqual(
      [row.kind, row.name, row.properties, row.userId, line.includes('\n')],
      [kind, name, { ...properties }, userId, false],
    );
  },
);

holds('JSON is split into its items without being parsed', fc.array(fc.jsonValue()), (items) => {
  assert.deepEqual(
    splitItems(compact(JSON.stringify(items, undefined, 2))),
    items.map((item) => JSON.stringify(item)),
  );
});

const attributes = fc.record(
  {
    id: fc.string({ unit: 'binary', minLength: 1 }),
    source: fc.constant('/s'),
    type: fc.constant('t'),
    own: fc.oneof(text, fc.integer(), fc.boolean()),
  },
  { noNullPrototype: true },
);
const data = fc.oneof(
  fc.json().map((json) => ({ json })),
  fc.uint8Array().map((bytes) => ({ bytes: Buffer.from(bytes) })),
);
holds('an event crosses the hub unchanged, and keeps its digest', attributes, data, (given, content) => {
  const event = { attributes: given, ...content };
  const arrived = exactEvent({ body: toHubBody(event) });
  assert.equal(serializeEvent(withoutTransport(arrived)), serializeEvent(event));
  assert.equal(eventDigest(arrived), eventDigest(event));
});
