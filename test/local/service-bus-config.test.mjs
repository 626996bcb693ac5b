import assert from 'node:assert/strict';
import { test } from 'node:test';
import { sqlAction, sqlFilter } from '../../dist/local/transports/service-bus/sql.js';
import { has } from '../support/basics.mjs';
import { entitiesOf } from './brokers.mjs';

const message = {
  messageId: 'm',
  subject: 'paid',
  applicationProperties: { total: 20, Region: "l'est", rush: true, 'ce-type': 'a.b%', none: null },
};

test('SQL selects what is true, and neither what is false nor what is unknown', () => {
  const selecting = [
    '1=1',
    "total >= 20 and total<20.5 AND sys.Label = 'paid'",
    "region = 'l''est' AND user.[ce-type] <> 'x' AND \"ce-type\" != 'y'",
    'total = 1 AND rush = FALSE OR total > -1',
    'absent = 1 OR rush = TRUE',
    'NOT (absent = 1 AND total = 1)',
    'total IN (1, 20) AND total NOT IN (2)',
    'absent IS NULL AND total IS NOT NULL AND EXISTS(none) AND NOT EXISTS (absent)',
    "[ce-type] LIKE 'a._!%' ESCAPE '!' AND sys.MessageId NOT LIKE '.%'",
  ];
  const leaving = [
    '1=0',
    'total = 1 AND (rush = FALSE OR total > -1)',
    "sys.Label = 'PAID'",
    "total = '20'",
    'absent <> 1',
    'NOT absent = 1',
    'absent NOT IN (1)',
    'none = NULL',
    "total LIKE '%'",
  ];
  assert.deepEqual(
    [...selecting, ...leaving].filter((text) => sqlFilter(text)(message)),
    selecting,
  );
});

test('SQL that is not supported is named', () => {
  for (const [text, reason] of [
    ['total % 2 = 0', /% is not supported/],
    ['total = 2 + 1', /\+ is not supported/],
    ['total = @limit', /@ is not supported/],
    ['id = newid()', /the function newid\(\) is not supported/],
    ['sys.Size > 1', /sys.Size is not supported/],
    ["a = 'open", /' is not supported/],
    ['(a = 1', /ends where \) should follow/],
    ['a = 9223372036854775808', /9223372036854775808 is too large/],
    ['', /ends where a property/],
  ])
    assert.throws(() => sqlFilter(text), reason);
  assert.throws(() => sqlAction("SET sys.SessionId = 'a'"), /sys.sessionId is not supported/);
});

test("a declared entity has the emulator's defaults, and names are read in any letter case", () => {
  const entities = entitiesOf({
    queues: [
      { name: 'Bare' },
      {
        Name: 'set',
        properties: {
          lockDuration: 'PT1M30S',
          DefaultMessageTimeToLive: 'P1DT1H',
          ForwardTo: '',
          MaxDeliveryCount: '5',
          RequiresSession: 'False',
        },
      },
    ],
    Topics: null,
  });
  has(entities.get('bare'), { maxDeliveries: 3, lockMs: 60_000, ttlMs: 3_600_000, duplicateWindowMs: 0 });
  has(entities.get('set'), { maxDeliveries: 5, requiresSession: false, lockMs: 90_000, ttlMs: 25 * 3_600_000 });
});

test('one error names everything that is wrong or not supported, with its place', () => {
  const Properties = {
    ForwardTo: 'b',
    EnablePartitioning: true,
    LockDuration: '00:01:00',
    DefaultMessageTimeToLive: 'PT0S',
  };
  const Rules = [
    { Name: 'odd', Properties: { FilterType: 'Sql', SqlFilter: { SqlExpression: 'n % 2 = 1' } } },
    { Name: 'bare', Properties: { FilterType: 'Correlation' } },
  ];
  const namespace = {
    Queues: [{ Name: 'a', Properties }],
    Topics: [{ Name: 't', Subscriptions: [{ Name: 's', Rules }] }],
  };
  for (const line of [
    'Queues[a].Properties.ForwardTo: Forwarding is not supported',
    'Queues[a].Properties: EnablePartitioning is not supported',
    'Queues[a].Properties.LockDuration: It must be a length of time',
    'Queues[a].Properties.DefaultMessageTimeToLive: It must be a length of time',
    'Topics[t].Subscriptions[s].Rules[odd].Properties.SqlFilter: In "n % 2 = 1", % is not supported',
    'Rules[bare]: Its FilterType calls for a CorrelationFilter',
  ])
    assert.throws(
      () => entitiesOf(namespace),
      (error) => error.message.includes(line),
      line,
    );
  assert.throws(() => entitiesOf({ Queues: [{ Name: 'a' }], Topics: [{ Name: 'A' }] }), /a is declared twice/);
});
