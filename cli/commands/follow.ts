import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';

export interface Followed {
  id: string;
  status: string;
  traceId: string;
  hops: { name: string; at: string }[];
  failure?: string;
}

export interface FollowOptions {
  /** The gateway's address, with or without `/api/events`. */
  url: string;
  type: string;
  data: object;
  headers?: Record<string, string>;
  seconds: number;
}

async function answerOf<Answer>(url: string, init: RequestInit): Promise<Answer> {
  const response = await fetch(url, { ...init, redirect: 'error', signal: AbortSignal.timeout(60_000) }).catch(
    (cause: unknown) => {
      throw new Error(`${new URL(url).origin} cannot be reached`, { cause });
    },
  );
  const answer = (await response.json().catch(() => undefined)) as (Answer & { detail?: string }) | undefined;
  if (response.ok && answer) return answer;
  const hint = response.status === 401 ? ' Give --key or --token.' : '';
  throw new Error(
    `${init.method ?? 'GET'} ${url} answered ${response.status}: ${answer?.detail ?? 'is this the gateway?'}${hint}`,
  );
}

/** Sends one event to a gateway, and reads its entry until it is stored, a dead letter, or out of time. */
export async function sendAndFollow({ url, type, data, headers = {}, seconds }: FollowOptions): Promise<Followed> {
  const events = `${url.replace(/\/(?:api(?:\/events)?\/?)?$/, '')}/api/events`;
  const id = randomUUID();
  const body = JSON.stringify({ specversion: '1.0', id, source: '/tracehop', type, time: new Date(), data });
  await answerOf(events, {
    method: 'POST',
    headers: { ...headers, 'content-type': 'application/cloudevents+json' },
    body,
  });
  for (const deadline = Date.now() + seconds * 1000; ;) {
    await sleep(700);
    const entry = await answerOf<Followed>(`${events}/${id}`, { headers });
    if (entry.status === 'stored' || entry.status === 'dead-lettered' || Date.now() > deadline) return entry;
  }
}
