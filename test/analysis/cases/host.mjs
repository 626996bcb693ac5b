// What Microsoft's host wrote: see recorded/README.md.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { envelopeToRow as toRow } from '../../../dist/shared/analysis/sources/envelopes.js';
import { check, checker, HOUR } from '../rows.mjs';

const read = (name) => readFileSync(new URL(`../recorded/${name}`, import.meta.url), 'utf8');
const rowsIn = (name) =>
  read(`${name}.jsonl`)
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
const completed = (path, more) => ({ state: 'completed', path: path.split(' '), ...more });
const found = (state, name, reason) => ({ state, findings: [{ function: name, reason }] });
const firstOf =
  (name, test = () => true) =>
  (rows) =>
    rows.find((row) => row.traceId && test(row) && (row.properties['faas.name'] ?? row.operationName) === name).traceId;
const logging = (text) => (rows) => rows.find(({ name }) => name === text).traceId;

const EVERYWHERE = [
  ['fine', completed('ok')],
  ['thrown', found('stopped', 'throws', /500: No database\.$/)],
  ['five', found('stopped', 'answers', /failed with 500/)],
  ['big', found('stopped', 'large', /The request body is too large/)],
  ['late', found('stopped', 'slow', /reached its timeout/)],
  [firstOf('tick'), completed('tick', { failedTries: 2 })],
];
const EVENTS = [
  ['e-ok', completed('approve')],
  ['e-bad', found('waiting', 'approve', /No stock.*Event Grid will try again/)],
  ['e-flaky', completed('approve', { failedTries: 1, traces: 2 })],
];
const ORCHESTRATION_FAILS = ['i-fails', found('stopped', 'fulfil', /Activity function 'charge' failed: Declined\.$/)];
const CURRENT = [
  ...EVERYWHERE,
  ...EVENTS,
  ['good', completed('submit invoice archive', { defects: [] })],
  ['flaky', completed('submit invoice archive', { failedTries: 2 })],
  ['poison', found('stopped', 'invoice', /poison queue after 5 tries: No VAT number/)],
  ['caught', completed('start fulfil charge')],
  ORCHESTRATION_FAILS,
  ['waits', found('waiting', 'fulfil', /i-waits has not ended/)],
];

const RECORDINGS = {
  classic: CURRENT,
  'open-telemetry': CURRENT,
  'version-0.1': [
    ...EVERYWHERE,
    ...EVENTS,
    ORCHESTRATION_FAILS,
    [firstOf('start'), found('unknown', 'start', /started an orchestration/)],
    [
      firstOf('charge', ({ success }) => success === false),
      found('unknown', 'charge', /Declined.*may have tried again/),
    ],
    [logging('invoicing flaky'), found('unknown', 'invoice', /no message id/)],
  ],
  'without-tracehop': [
    ...EVERYWHERE,
    ORCHESTRATION_FAILS,
    ['i-caught', completed('fulfil')],
    ['i-waits', found('waiting', 'fulfil', /has not ended/)],
    [firstOf('approve', ({ success }) => success === false), found('waiting', 'approve', /No stock/)],
    [firstOf('submit'), found('unknown', 'submit', /a storage queue with no trace context/)],
    [logging('invoicing flaky'), completed('invoice', { failedTries: 2 })],
    [logging('invoicing poison'), found('stopped', 'invoice', /poison queue after 5 tries: No VAT number/)],
  ],
};

for (const [name, cases] of Object.entries(RECORDINGS))
  test(`the recording "${name}" gives each order its verdict`, async () => {
    const rows = rowsIn(name);
    const checkOne = checker(rows);
    for (const [ask, expected] of cases)
      await checkOne({ ask: typeof ask === 'string' ? ask : ask(rows), after: HOUR, ...expected });
    const { lines } = await checkOne({ ask: 'thrown', ...EVERYWHERE[1][1], defects: [] });
    const exceptions = lines.filter(({ row }) => row.kind === 'exception').map(({ byHost = false }) => byHost);
    assert.deepEqual(exceptions.sort(), name === 'without-tracehop' ? [true] : [false, true]);
  });

test("under Microsoft's Service Bus and Event Hubs extensions", async () => {
  const checkOne = checker(rowsIn('extensions'));
  const truths = {
    completed: ['thrown-once', 'lost', 'renewed', 'hub-second-try'],
    stopped: [
      'thrown-always',
      'batch-thrown-1',
      'gives-up',
      'always-lost',
      'unsettled',
      'hub-failed-1',
      'hub-retried-2',
    ],
  };
  for (const [state, orders] of Object.entries(truths))
    for (const ask of orders) await checkOne({ ask, after: HOUR, state, findings: state === 'stopped' ? [{}] : [] });
});

test('single rows give the best verdict that they allow, and one failure is one finding', async () => {
  const { classic, openTelemetry: otel } = JSON.parse(read('host-rows.json'));
  const rows = Object.values(classic).map(toRow);
  const boom = found('stopped', 'bad', /500: http boom\.$/);
  await check(rows, { ask: '3'.repeat(32), ...boom });
  await check(rows, { ask: 'a'.repeat(32), ...found('stopped', 'slow', /Timeout value of 00:00:08/) });
  await check(rows, { ask: '6'.repeat(32), ...completed('eg') });
  await check(rows, { ask: '1'.repeat(32), state: 'unknown', findings: [{ kind: 'no-operation' }] });
  await check([otel.httpRequest, otel.exception, otel.webhookRequest], { ask: '3'.repeat(32), ...boom });
  await check(Object.values(otel), { ask: '6'.repeat(32), ...completed('eg') });
});
