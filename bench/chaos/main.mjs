// npm run chaos -- [--events 10000] [--seed 1] [--break]
// The seed fixes the events, the order of the faults and their dice. Which event meets which fault depends on timing too.
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { seededRandom } from '../../dist/local/stack/faults.js';
import { cloudEvent, until } from '../../test/support/basics.mjs';
import { runGateway } from '../../test/support/stack.mjs';
import { printTable, progress } from '../figures.mjs';
import { check } from './check.mjs';

const SENDERS = 12;
const OUTAGE_MS = 4000;
const FAULTS = {
  'storage is down': { storage: { fail: 1 } },
  'Event Grid is down': { eventGrid: { fail: 1 } },
  'Event Hubs is down': { eventHub: { fail: 1 } },
  'ingestion is down': { ingestion: { fail: 1 } },
  'both brokers duplicate and reorder': {
    eventGrid: { duplicate: 0.3, reorder: 0.3 },
    eventHub: { duplicate: 0.3, reorder: 0.3 },
  },
  'everything is slow and throttles': Object.fromEntries(
    ['storage', 'eventGrid', 'eventHub', 'ingestion'].map((name) => [name, { throttle: 0.2, delayMs: 30 }]),
  ),
};

const { values } = parseArgs({
  options: {
    events: { type: 'string', default: '10000' },
    seed: { type: 'string', default: '1' },
    break: { type: 'boolean' },
  },
});
const [total, seed] = [Number(values.events), Number(values.seed)];
if (!Number.isInteger(total) || total < 1 || !Number.isInteger(seed))
  throw new Error('--events and --seed take whole numbers');
const random = seededRandom(seed);
const hex = (length) => Array.from({ length }, () => Math.floor(random() * 16).toString(16)).join('');

// One event in 20 goes straight to the topic, and half of those have data that the catalog refuses.
const planned = Array.from({ length: total }, (_, n) => {
  const dice = random();
  return {
    id: `event-${n}`,
    traceId: hex(32),
    spanId: hex(16),
    direct: dice < 0.05,
    data: { orderId: hex(8), total: dice < 0.025 ? -1 : n },
  };
});
const steps = [...Object.keys(FAULTS), 'kill', 'kill', 'kill']
  .map((name) => [random(), name])
  .sort(([a], [b]) => a - b)
  .map(([, name]) => name);

const gateway = await runGateway();
const sent = new Map();

/** Tries until the event is acknowledged, as a client should. */
async function send(plan) {
  const traceparent = `00-${plan.traceId}-${plan.spanId}-01`;
  const event = cloudEvent({ id: plan.id, type: 'tracehop.sample.order', data: plan.data });
  const attempt = () =>
    plan.direct
      ? gateway.call('/_tracehop/topics/events', { json: [{ ...event, traceparent }] })
      : gateway.post(event, { traceparent, 'x-correlation-id': plan.id });
  while (![200, 202].includes((await attempt().catch(() => ({}))).status)) await sleep(200);
  sent.set(plan.id, plan);
}

const calm = values.break ? { eventHub: { lose: 0.3 } } : {};
const share = Math.ceil(total / steps.length);
gateway.faults.set({ ...calm, seed });
for (const [index, step] of steps.entries()) {
  const queue = planned.slice(index * share, (index + 1) * share).values();
  const sending = Promise.all(
    Array.from({ length: SENDERS }, async () => {
      for (const plan of queue) await send(plan);
    }),
  );
  await until(() => sent.size >= Math.min(total, (index + 0.3) * share), 600);
  progress(`${sent.size} of ${total} acknowledged: ${step === 'kill' ? 'the app gets SIGKILL' : step}`);
  if (step === 'kill') await gateway.host.restart('kill');
  else {
    gateway.faults.set(FAULTS[step]);
    await sleep(OUTAGE_MS);
    gateway.faults.set(calm);
  }
  await sending;
}

progress('waiting for the brokers to empty');
const { hubs, grid, rows } = gateway;
await until(
  () =>
    grid.pending.size === 0 &&
    ['0', '1', '2', '3'].every(
      (id) => hubs.checkpoint('events', 'ledger', id) === hubs.lastSequenceNumber('events', id),
    ),
  1200,
);
await gateway.runTimer('collectDeadLetters');
// Rows that went to disk while ingestion was down come back after a pause of up to 30 s.
for (let size = -1; size !== (size = rows.size);) await sleep(5000);

const { counts, passed } = await check(gateway, sent);
await gateway.stop();
printTable(
  Object.entries(counts).map(([name, count]) => [
    name.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`),
    count,
  ]),
);
console.log(
  passed ? '\nPassed: every acknowledged event is stored once, or is a dead letter with a reason.' : '\nFAILED',
);
process.exitCode = passed ? 0 : 1;
