// Who uses the gateway during a run: senders, an operator who replays dead letters, and the timers.
import { setTimeout as sleep } from 'node:timers/promises';
import { cloudEvent } from '../../test/support/basics.mjs';

const SENDERS = 12;
const PAUSE_MS = 200;
const ROUND_MS = 2000;

/** Calls until the answer is not one that asks for another try, as a client should. */
export async function persist(call) {
  for (; ; await sleep(PAUSE_MS)) {
    const answer = await call().catch(() => undefined);
    if (answer && answer.status < 500 && answer.status !== 429) return answer;
  }
}

export async function send(gateway, { traceId, spanId, direct, events }) {
  const traceparent = `00-${traceId}-${spanId}-01`;
  const body = events.map(({ id, data }) => cloudEvent({ id, type: 'tracehop.sample.order', data }));
  const { status, text } = await persist(() =>
    direct
      ? gateway.call('/_tracehop/topics/events', { json: body.map((event) => ({ ...event, traceparent })) })
      : gateway.post(body, { traceparent }),
  );
  if (status !== (direct ? 200 : 202)) throw new Error(`${events[0].id} was refused with ${status}: ${text}`);
}

/** Sends requests side by side, and adds each to `acknowledged`. */
export function sendAll(gateway, requests, acknowledged) {
  const queue = requests.values();
  const sender = async () => {
    for (const first of queue) {
      for (let request = first; request; request = request.next) {
        await send(gateway, request);
        acknowledged.push(request);
      }
    }
  };
  return Promise.all(Array.from({ length: SENDERS }, sender));
}

/** Every item of a list of the gateway's. */
export async function listAll(gateway, path) {
  const items = [];
  for (let cursor = ''; cursor !== null;) {
    const query = cursor && `&cursor=${encodeURIComponent(cursor)}`;
    const { status, body, text } = await persist(() => gateway.call(`${path}?limit=1000${query}`));
    if (status !== 200) throw new Error(`${path} answered ${status}: ${text}`);
    items.push(...body.items);
    cursor = body.next;
  }
  return items;
}

/** Repeats a task in the background. The result stops it, and waits for the round under way. */
export function repeat(task) {
  let running = true;
  const rounds = (async () => {
    while (running) {
      const began = Date.now();
      await task();
      // A round reads all that is in flight, and must leave the machine to the traffic.
      for (const end = Date.now() + Math.min(ROUND_MS + Date.now() - began, 3 * ROUND_MS); running && Date.now() < end;)
        await sleep(PAUSE_MS);
    }
  })();
  return () => ((running = false), rounds);
}

/** Replays with corrected data the letters that the plan has a correction for, each twice at once, as by a double click. */
export class Operator {
  /** How many replays of each letter were answered with 202. */
  accepted = new Map();

  constructor(gateway, steps) {
    this.gateway = gateway;
    const events = steps.flatMap(({ requests }) => requests.flatMap(({ events }) => events));
    this.corrections = new Map(events.filter(({ corrected }) => corrected).map(({ id, corrected }) => [id, corrected]));
  }

  /** Gives whether none was left to replay. */
  async round() {
    const letters = await listAll(this.gateway, '/api/dead-letters');
    const due = letters.filter(({ eventId }) => this.corrections.has(eventId));
    await Promise.all(due.map((letter) => this.replay(letter)));
    return due.length === 0;
  }

  async replay({ id, eventId }) {
    const json = { data: this.corrections.get(eventId) };
    const click = () => persist(() => this.gateway.call(`/api/dead-letters/${id}/replay`, { json }));
    for (const { status, text } of await Promise.all([click(), click()])) {
      if (status === 202) this.accepted.set(id, (this.accepted.get(id) ?? 0) + 1);
      else if (status !== 409 && status !== 404) throw new Error(`A replay was refused with ${status}: ${text}`);
    }
  }
}
