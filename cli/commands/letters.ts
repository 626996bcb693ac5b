import { runBulk, type BulkFlags } from '../gateway/bulk';
import { Gateway, segment, type GatewayFlags } from '../gateway/client';
import { correctionOf } from '../gateway/correction';
import type { CORRECTION, LETTER_FILTER, Texts } from '../gateway/flags';
import { filterOf, printList, type Filter, type ListFlags } from '../gateway/list';
import { ask, count, printCells, printIndented, printJson, tell } from '../gateway/output';
import { suggest } from '../npm';

type Flags = GatewayFlags & Texts<typeof LETTER_FILTER> & { replayed?: boolean };

interface Letter {
  id: string;
  at: string;
  eventId?: string;
  type?: string;
  subscriber?: string;
  hop: string;
  reason: string;
}

interface Reason {
  reason: string;
  count: number;
  newest: string;
  oldest: string;
}

const PATH = 'dead-letters';

function letterFilter(flags: Flags): Filter {
  const { type, subject, source, event, reason, hop, subscriber, since, until, replayed } = flags;
  const filter = { type, subject, source, eventId: event, reason, hop, subscriber, since, until };
  return filterOf({ ...filter, exactReason: flags['exact-reason'], replayed: replayed ? 'true' : undefined });
}

export function list(flags: Flags & ListFlags): Promise<void> {
  return printList<Letter>(
    new Gateway(flags, tell),
    {
      path: PATH,
      noun: 'dead letters',
      filter: letterFilter(flags),
      timeOf: ({ at }) => at,
      keyOf: ({ id, at }) => `${id} ${at}`,
      print: ({ at, id, type, eventId, subscriber, hop, reason }) =>
        printCells(at, id, type, eventId, `${subscriber ?? hop}: ${reason}`),
    },
    flags,
  );
}

export async function countByReason(flags: Flags): Promise<void> {
  const gateway = new Gateway(flags, tell);
  const byReason = new Map<string, Reason>();
  let cursor: string | undefined;
  do {
    const query = { ...letterFilter(flags), cursor };
    const { body } = await gateway.call<{ reasons: Reason[]; next?: string }>(`${PATH}/summary`, { query });
    // Pages come newest first.
    for (const one of body.reasons) {
      const { count: before = 0, newest = one.newest } = byReason.get(one.reason) ?? {};
      byReason.set(one.reason, { ...one, count: before + one.count, newest });
    }
    cursor = body.next ?? undefined;
  } while (cursor);

  const reasons = [...byReason.values()].sort((a, b) => b.count - a.count);
  const total = reasons.reduce((sum, one) => sum + one.count, 0);
  if (flags.json) return printJson(JSON.stringify({ total, reasons }));
  for (const one of reasons)
    printCells(String(one.count).padStart(String(total).length), one.reason, `(${one.oldest} to ${one.newest})`);
  printCells(`${count(total, 'dead letter')}, for ${count(reasons.length, 'reason')}.`);
}

export async function show(id: string, flags: GatewayFlags): Promise<void> {
  const { text } = await new Gateway(flags, tell).call(`${PATH}/${segment(id)}`);
  (flags.json ? printJson : printIndented)(text);
}

/** `--reason` is any part of a reason, so one that was copied from a count can take longer ones too. */
async function confirm(action: string, flags: Flags, reasons: Map<string, number>): Promise<boolean> {
  if (flags.reason === undefined || reasons.size < 2 || flags.json) return true;
  tell(`--reason matches ${count(reasons.size, 'reason')}. To take just one, give it as --exact-reason.`);
  for (const [reason, times] of [...reasons].sort((a, b) => b[1] - a[1]).slice(0, 10)) tell(`  ${times}  ${reason}`);
  const asks = action === 'discard' && process.stdin.isTTY && process.stdout.isTTY;
  return !asks || /^y(?:es)?$/i.test(await ask('Discard them all? [y/N] '));
}

function inBulk(action: 'replay' | 'discard', flags: Flags & BulkFlags): Promise<number> {
  return runBulk(
    new Gateway(flags, tell),
    {
      path: `${PATH}/${action}`,
      noun: 'dead letter',
      done: `${action}ed`,
      filter: letterFilter(flags),
      confirm: (reasons) => confirm(action, flags, reasons),
      resume: () => 'Run the same command again for the rest.',
    },
    flags,
  );
}

function pathOfOne(id: string, flags: Flags & BulkFlags & { all?: boolean }): string {
  if (Object.keys(letterFilter(flags)).length > 0 || flags.all || flags['dry-run'])
    throw new Error(
      `The id of one letter takes no filter and no --dry-run. "${suggest('tracehop letters show')}" prints the letter.`,
    );
  return `${PATH}/${segment(id)}`;
}

export async function replay(
  id: string | undefined,
  flags: Flags & BulkFlags & Texts<typeof CORRECTION>,
): Promise<number> {
  const correction = await correctionOf(flags);
  if (id === undefined) {
    if (correction) throw new Error('A correction is for one letter. Give its id.');
    return inBulk('replay', flags);
  }
  const { body, text } = await new Gateway(flags, tell).call<{ eventId: string; traceId: string }>(
    `${pathOfOne(id, flags)}/replay`,
    { method: 'POST', body: correction },
  );
  if (flags.json) printJson(text);
  else printCells(`Replayed as event ${body.eventId}, in trace ${body.traceId}.`);
  return 0;
}

export async function discard(id: string | undefined, flags: Flags & BulkFlags & { all?: boolean }): Promise<number> {
  if (id === undefined) {
    if (Object.keys(letterFilter(flags)).length === 0 && !flags.all && !flags['dry-run'])
      throw new Error('A discarded letter is gone for good. Give its id, a filter, or --all.');
    return inBulk('discard', flags);
  }
  await new Gateway(flags, tell).call(pathOfOne(id, flags), { method: 'DELETE' });
  if (flags.json) printJson(JSON.stringify({ matched: 1, discarded: 1, skipped: [], dryRun: false }));
  else printCells('1 dead letter discarded.');
  return 0;
}
