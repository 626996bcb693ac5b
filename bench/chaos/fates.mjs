// What became of each acknowledged event, from storage's record and from what the gateway gives back.
import { reserialize } from '../../dist/shared/testing/host-protocol/reserialize.js';
import { listAll, persist } from './clients.mjs';
import { dataOf, fingerprint } from './ledger-writes.mjs';

export function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) if (!groups.get(keyOf(item))?.push(item)) groups.set(keyOf(item), [item]);
  return { get: (key) => groups.get(key) ?? [], all: () => [...groups.values()] };
}

async function readLetters(gateway) {
  const letters = [];
  for (const letter of await listAll(gateway, '/api/dead-letters')) {
    const { body } = await persist(() => gateway.call(`/api/dead-letters/${letter.id}`));
    letters.push({ ...letter, data: body.event && dataOf(body.event) });
  }
  return letters;
}

/** The stored events as the routes give them. A list leaves out large data, so those events are read singly. */
async function readStored(gateway) {
  const listed = await listAll(gateway, '/api/events');
  const stored = listed.filter(({ status }) => status === 'stored');
  for (const entry of stored) entry.data = dataOf(entry) ?? dataOf((await gateway.entry(entry.id)).body ?? {});
  return stored;
}

/**
 * Gives each event with its request, the ledger's `writes` of its data, the open `letters` that hold it, and `served`:
 * what the routes give for it, where retention has not deleted it.
 */
export async function readFates(gateway, acknowledged, ledger) {
  const letters = groupBy(await readLetters(gateway), ({ eventId }) => eventId);
  const served = groupBy(await readStored(gateway), ({ id }) => id);
  const writes = groupBy(ledger.writes, ({ id }) => id);
  const deletions = groupBy(ledger.deletions, ({ id }) => id);

  return acknowledged.flatMap((request) =>
    request.events.map((event) => {
      const { id, corrected } = event;
      // The host respells the dates of an event that is published straight to the topic, before the gateway sees it.
      const data = request.direct ? JSON.parse(reserialize(JSON.stringify(event.data))) : event.data;
      const all = writes.get(id);
      const own = all.filter(({ orderId }) => orderId === data.orderId);
      // Each deletion makes room for one more write: a late duplicate of an event that has expired is stored anew.
      const rows = all.length - deletions.get(id).length;
      const expected = fingerprint(corrected || data);
      const held = letters.get(id).filter((letter) => letter.reason && letter.data?.orderId === data.orderId);
      const current = rows > 0 && own.includes(all.at(-1));
      const [entry] = served.get(id);
      return {
        ...event,
        request,
        writes: own,
        letters: held,
        storedTwice: own.length > 0 && (rows > 1 || served.get(id).length > 1),
        changed:
          own.some((write) => write.fingerprint !== expected) ||
          held.some((letter) => fingerprint(letter.data) !== fingerprint(data)) ||
          (current && entry?.data !== undefined && fingerprint(entry.data) !== expected),
        unreadable: (current && entry?.data === undefined) || letters.get(id).some((letter) => !letter.data),
      };
    }),
  );
}
