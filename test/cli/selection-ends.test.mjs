// Orders whose end function ran, and that are still not done, must not hide behind a healthy sample of a workspace.
// It runs where KQL_ENGINE names an engine.
import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { BUS, QUEUE, Rows } from '../analysis/rows.mjs';
import { fromFile, LEAST, NEEDED, workspaceOf } from './selection-ways.mjs';

const [ORDERS, ODD] = [40, 5];
const OUT = ['servicebus', 'out'];

/** Writes the rows of one order, from its `charge` on. */
function orderOf(rows, number) {
  const order = `A-${number}`;
  const charge = rows.handle('charge', BUS, rows.publish(rows.http('submit', { order }), BUS), { order });
  const next = (name, channel, run, more) => rows.handle(name, channel, rows.publish(run, channel), { order, ...more });
  const ship = (run = charge, more = {}) => next('ship', OUT, run, more);
  return {
    ...{ rows, number, order, charge, ship, isOdd: number === ODD },
    warn: (run) => rows.log(run, 'warn', 'No address', { order }),
    call(run, status = 200, more = {}) {
      const outcome = { resultCode: `${status}`, success: status < 400 };
      return rows.add('dependency', 'POST /labels', run, { type: 'HTTP', target: 'carrier', ...outcome, ...more });
    },
    split(parts, arrive) {
      for (let part = 1; part <= parts; part++) {
        const packed = next('pack', QUEUE, charge);
        if (part <= arrive) ship(packed);
      }
    },
  };
}

/** Every order warns at its end, and all but the odd one make the usual call. The last ten do so with no warning. */
const warnsBeside =
  (other, usual) =>
  ({ rows, number, isOdd, ship, warn, call }) => {
    const run = ship();
    other?.(rows, run);
    if (number <= ORDERS - 10) warn(run);
    if (!isOdd) call(run, 200, usual);
  };

/** The state of the odd order, and the rows of each. */
const CASES = {
  'a failed call that the end function ignores': [
    'unknown',
    ({ isOdd, ship, call }) => call(ship(), isOdd ? 422 : 200),
  ],
  'a failed call, where the others made theirs again': [
    'unknown',
    ({ isOdd, ship, call }) => {
      const run = ship();
      for (const status of isOdd ? [200, 503] : [503, 200]) call(run, status);
    },
  ],
  'a declined call after which nothing is sent on': [
    'stopped',
    ({ isOdd, charge, ship, call }) => call(charge, isOdd ? 402 : 200).success && ship(),
  ],
  "a failed call of the end function's batch": [
    'unknown',
    ({ rows, isOdd, charge, ship, call }) => {
      const batch = rows.batch('ship', OUT, 1);
      ship(charge, { batch });
      call(batch, isOdd ? 422 : 200);
    },
  ],
  'a warning with no call, among warnings beside one': ['unknown', warnsBeside()],
  'a warning with no call, in a run that settled its message': [
    'unknown',
    warnsBeside((rows, run) => rows.add('dependency', 'ServiceBusReceiver.renew', run, { type: 'Azure Service Bus' })),
  ],
  'a warning with no call, in a run that looked at a queue': [
    'unknown',
    warnsBeside((rows, run) => rows.add('dependency', 'GET shop/out', run, { type: 'Azure queue' })),
  ],
  "a warning with no call, where the calls' rows name no function": [
    'unknown',
    warnsBeside(undefined, { operationName: undefined }),
  ],
  'a warning with no call, where the calls are under a step of the run': [
    'unknown',
    ({ rows, number, isOdd, ship, warn, call }) => {
      const run = ship();
      const step = rows.add('dependency', 'label', run, { type: 'InProc' });
      if (number <= ORDERS - 10) warn(run);
      if (!isOdd) call(step);
    },
  ],
  'a warning with no call, where the latest order alone needed none': [
    'unknown',
    ({ number, isOdd, ship, warn, call }) => (isOdd ? warn(ship()) : number === ORDERS ? ship() : call(ship())),
  ],
  'a warning with no call, where only the latest orders made one': [
    'completed',
    ({ number, isOdd, ship, warn, call }) => (isOdd ? warn(ship()) : number > ORDERS - 3 ? call(ship()) : ship()),
  ],
  'a part that is missing, where each of the others arrived': [
    'stopped',
    ({ isOdd, split }) => split(2, isOdd ? 1 : 2),
  ],
  'a part that is missing in every other order': ['unknown', ({ number, split }) => split(2, number % 2 ? 1 : 2)],
  'two parts of three, among orders of two': ['stopped', ({ isOdd, split }) => split(isOdd ? 3 : 2, 2)],
  'a part that is missing, where few orders are split': [
    'unknown',
    ({ number, isOdd, split }) => split(number < 9 ? 2 : 1, isOdd ? 1 : 2),
  ],
  'parts that are joined again in nearly every order': [
    'completed',
    ({ number, split }) => split(2, number > 38 ? 2 : 1),
  ],
};

const cases = Object.entries(CASES).map(([name, [state, write]]) => {
  const rows = new Rows();
  for (let number = 1; number <= ORDERS; number++) write(orderOf(rows, number));
  return { name, state, rows: rows.all, terms: { endsAt: ['ship'] } };
});
const workspace = NEEDED.skip ? undefined : await workspaceOf(cases);
after(() => workspace?.stop());

for (const one of cases)
  test(`the selection gives what a file gives: ${one.name}`, NEEDED, async () => {
    const expected = await fromFile(one);
    assert.ok(expected.counts[one.state] > 0, JSON.stringify(expected));
    assert.equal(expected.groups.flat().includes(`A-${ODD}`), one.state !== 'completed');
    assert.deepEqual(await workspace.answer(one, LEAST), expected);
  });

test("the same from a resource's classic tables", NEEDED, async (t) => {
  for (const one of cases.filter(({ name }) => /ignores|looked at a queue|needed none/.test(name))) {
    const classic = await workspaceOf([one], 'classic');
    t.after(classic.stop);
    assert.deepEqual(await classic.answer(one, LEAST), await fromFile(one), one.name);
  }
});
