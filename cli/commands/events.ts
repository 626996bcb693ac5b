import { setTimeout as sleep } from 'node:timers/promises';
import { runBulk, type BulkFlags } from '../gateway/bulk';
import { Gateway, segment, type GatewayFlags } from '../gateway/client';
import type { EVENT_FILTER, Texts } from '../gateway/flags';
import { filterOf, printList, type Filter, type ListFlags } from '../gateway/list';
import { printCells, printIndented, printJson, tell } from '../gateway/output';

type Flags = GatewayFlags & Texts<typeof EVENT_FILTER>;

interface Entry {
  id: string;
  source: string;
  type: string;
  subject?: string;
  receivedAt: string;
  status: string;
  traceId: string;
}

const POLL_MS = 700;

const eventFilter = ({ type, subject, source, id, since, until }: Flags): Filter =>
  filterOf({ type, subject, source, id, since, until });

export function list(flags: Flags & ListFlags & { status?: string }): Promise<void> {
  return printList<Entry>(
    new Gateway(flags, tell),
    {
      path: 'events',
      noun: 'events',
      filter: filterOf({ ...eventFilter(flags), status: flags.status }),
      timeOf: ({ receivedAt }) => receivedAt,
      keyOf: ({ source, id, status }) => JSON.stringify([source, id, status]),
      print: ({ receivedAt, status, type, id, subject, traceId }) =>
        printCells(receivedAt, status.padEnd('dead-lettered'.length), type, id, subject, `trace ${traceId}`),
    },
    flags,
  );
}

/** With `follow`, waits until the event is stored or a dead letter. The exit code is then 1 for a dead letter. */
export async function show(id: string, flags: Flags & { follow?: boolean }): Promise<number> {
  const gateway = new Gateway(flags, tell);
  for (let last: string | undefined; ; await sleep(POLL_MS)) {
    const { body, text } = await gateway.call<Entry>(`events/${segment(id)}`, { query: { source: flags.source } });
    if (!flags.follow || body.status === 'stored' || body.status === 'dead-lettered') {
      (flags.json ? printJson : printIndented)(text);
      return flags.follow && body.status !== 'stored' ? 1 : 0;
    }
    if (body.status !== last) tell(`The event is ${(last = body.status)}. Waiting for it to be stored.`);
  }
}

export function replay(subscriber: string, flags: Flags & BulkFlags & { cursor?: string }): Promise<number> {
  return runBulk(
    new Gateway(flags, tell),
    {
      path: 'events/replay',
      noun: 'event',
      done: 'replayed',
      filter: { ...eventFilter(flags), subscriber },
      cursor: flags.cursor,
      resume: (cursor) => `To go on from there, run the same command${cursor ? ` with --cursor=${cursor}` : ''}`,
    },
    flags,
  );
}
