// What a run sends, and what goes wrong meanwhile. The seed fixes both. Which event meets which fault depends on timing too.
import { seededRandom } from '../../dist/local/stack/faults.js';

const everywhere = (faults, services = ['storage', 'eventGrid', 'eventHub', 'ingestion']) =>
  Object.fromEntries(services.map((name) => [name, faults]));
const BROKERS = ['eventGrid', 'eventHub'];

const STEPS = [
  { name: 'storage is down', faults: { storage: { fail: 1 } } },
  { name: 'Event Grid is down', faults: { eventGrid: { fail: 1 } } },
  { name: 'Event Hubs is down', faults: { eventHub: { fail: 1 } } },
  // Ingestion is down in each step with a kill.
  { name: 'the app is killed', kill: true },
  { name: 'some calls to each service fail', faults: { ...everywhere({ fail: 0.15 }), eventHub: { fail: 0.4 } } },
  { name: 'storage writes, and its answer is lost', faults: { storage: { dropAnswer: 0.15 } } },
  { name: 'some calls hang', faults: everywhere({ hang: 0.05 }), hangs: true },
  { name: 'everything is slow and throttles', faults: everywhere({ throttle: 0.2, delayMs: 30 }) },
  {
    name: 'brokers duplicate and reorder, and the app is killed',
    faults: everywhere({ duplicate: 0.3, reorder: 0.3 }, BROKERS),
    kill: true,
  },
  { name: 'storage is slow, and the app is killed', faults: { storage: { delayMs: 100 } }, kill: true },
];

/** Each kind's share of the events; every kind occurs at least once. The rest are posted in batches. */
const KINDS = [
  [0.25, {}],
  [0.025, { direct: true }],
  // The gateway's catalog refuses a negative total, so these become dead letters. Half are replayed with a correction.
  [0.0125, { direct: true, invalid: true }],
  [0.0125, { direct: true, invalid: true, correct: true }],
  // Followed by another event with the same id. One of the two is stored, and the other becomes a dead letter.
  [0.01, { conflict: true }],
  // Too large for a table row, and too large for the brokers.
  [0.003, { bytes: 100_000 }],
  [0.001, { bytes: 100_000, conflict: true }],
  [0.0005, { bytes: 950_000 }],
  [0.0002, { bytes: 950_000, conflict: true }],
];

/**
 * Gives the steps, each with its requests. A request is one trace, and may have a `next` to send after it.
 * An event's `data.orderId` is unique, also among events with one id.
 */
export function makePlan(total, seed) {
  const random = seededRandom(seed);
  const hex = (length) => Array.from({ length }, () => Math.floor(random() * 16).toString(16)).join('');
  const shuffled = (items) =>
    items
      .map((item) => [random(), item])
      .sort(([a], [b]) => a - b)
      .map(([, item]) => item);

  let count = 0;
  function newEvent({ invalid, correct, bytes }, id = `event-${count}`) {
    const data = { orderId: `order-${count}-${hex(6)}`, total: invalid ? -1 : count, at: '2031-03-04T10:15:00.000Z' };
    if (bytes) data.notes = hex(100).repeat(bytes / 100);
    count++;
    return { id, data, corrected: correct && { ...data, total: 0 } };
  }
  const newRequest = (events, direct) => ({ traceId: hex(32), spanId: hex(16), direct, events });

  const requests = [];
  for (const [share, kind] of KINDS.toReversed()) {
    for (let left = Math.ceil(total * share); left > 0 && count < total; left--) {
      const request = newRequest([newEvent(kind)], kind.direct);
      if (kind.conflict && count < total) request.next = newRequest([newEvent(kind, request.events[0].id)]);
      requests.push(request);
    }
  }
  const largestBatch = Math.min(50, Math.ceil(total / 100));
  while (count < total) {
    const length = Math.min(total - count, 2 + Math.floor(random() * largestBatch));
    requests.push(newRequest(Array.from({ length }, () => newEvent({}))));
  }

  const order = shuffled(requests);
  return shuffled(STEPS).map((step, index) => ({
    ...step,
    requests: order.filter((_, at) => at % STEPS.length === index),
  }));
}
