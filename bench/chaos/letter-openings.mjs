// How often each dead letter was opened, read from the calls that pass between the app and Azurite. A broker's late
// duplicate of a bad event fails again, which opens its letter anew, to be replayed once more.
const LETTER = /\/dead-letters\/[^/]+\/([0-9a-f]+)$/;

/** Gives a map from a letter's id to that number, which it keeps up to date. */
export function countOpenings(storage) {
  const [openings, open] = [new Map(), new Set()];
  storage.on('call', ({ service, method, url, headers, answer }) => {
    const [, id] = LETTER.exec(decodeURIComponent(url.split('?')[0])) ?? [];
    if (service !== 'Blob' || !id || answer.status >= 300 || method === 'GET' || method === 'HEAD') return;
    if (method === 'DELETE' || headers['x-ms-meta-replayedat']) open.delete(id);
    // A replay's claim opens nothing.
    else if (!open.has(id) && !headers['x-ms-meta-claimedat']) {
      open.add(id);
      openings.set(id, (openings.get(id) ?? 0) + 1);
    }
  });
  return openings;
}
