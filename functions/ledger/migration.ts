// The migration to format 2: a pass over the entries that gives each one of version 0.1 its row in the timeline. It changes
// no entry, and saves its place after each page, so it can be cut off, repeated, or run by several instances at once.
import { isTransient, type EventAttributes } from 'tracehop/events';
import { ignoreStatuses } from 'tracehop/storage';
import { inParallel } from '../gateway/in-parallel';
import { eventOf, inFlight, stored, type Entry } from './entry';
import { datetime, ledgerTable, pagesOf, readRow } from './tables';
import { addToTimeline, LEDGER_FORMAT } from './timeline';

export const migrations = ledgerTable('migration');

const KEY = { partitionKey: 'ledger', rowKey: 'timeline' };
const PAGE = 500;
/** Allows for the difference between our clock and storage's. */
const OVERLAP_MS = 60_000;
/** Instances of the older version go on writing for some minutes of a deployment. */
const FOLLOW_UP_MS = 5 * 60_000;
/** A pass as quick as this is repeated by each process, and so at once after a rollback. */
const QUICK_PASS_MS = 2000;
const FIRST_LIST_WAITS_MS = 5000;

interface Progress {
  format: number;
  /** Whether any pass has reached its end. */
  complete: boolean;
  /** The table that this pass is reading, and where; `none` after its end. An entry moves from the first to the second. */
  stage: 'inflight' | 'ledger' | 'none';
  token?: string;
  startedAt: Date;
  /** A later pass reads only what was written since the one before it began. */
  writtenSince?: Date;
  indexed: number;
  tookMs: number;
  etag?: string;
}

const newPass = (last?: Progress): Progress => ({
  format: LEDGER_FORMAT,
  complete: last !== undefined,
  stage: 'inflight',
  startedAt: new Date(),
  writtenSince: last && new Date(last.startedAt.getTime() - OVERLAP_MS),
  indexed: 0,
  tookMs: 0,
});

async function readProgress(): Promise<Progress | undefined> {
  const progress = await readRow<Progress>(migrations, KEY);
  if (progress && progress.format !== LEDGER_FORMAT)
    throw new Error(`The ledger is in format ${progress.format}, and this version reads format ${LEDGER_FORMAT}`);
  return progress;
}

/** Where another instance has saved first, its progress is the one to go on from. */
async function save(next: Progress, last: Progress | undefined): Promise<Progress> {
  const { format, complete, stage, token, startedAt, writtenSince, indexed, tookMs } = next;
  const row = { ...KEY, format, complete, stage, token, startedAt, writtenSince, indexed, tookMs };
  const table = await migrations();
  const saving = last ? table.updateEntity(row, 'Replace', { etag: last.etag }) : table.createEntity(row);
  const saved = await ignoreStatuses([409, 412], saving);
  return saved ? { ...next, etag: saved.etag } : (await readProgress())!;
}

/** An entry whose event cannot be read must not hold up all the others. */
async function attributesOf(entry: Entry): Promise<EventAttributes> {
  const event = await eventOf(entry).catch((error: unknown) => {
    if (isTransient(error)) throw error;
  });
  return event?.attributes ?? { id: entry.id, source: entry.source, type: entry.type };
}

async function indexPage(progress: Progress): Promise<Progress> {
  const began = Date.now();
  const { stage, token, writtenSince } = progress;
  const table = stage === 'inflight' ? inFlight : stored;
  // A later pass finds next to nothing, so it leaves the events themselves unread.
  const narrow = writtenSince && { filter: `Timestamp ge ${datetime(writtenSince)}`, select: ['sortKey'] };
  const page = (await pagesOf<Entry>(table, { token, pageSize: PAGE, ...narrow }).next()).value as
    { rows: Entry[]; token?: string } | undefined;
  const older = (page?.rows ?? []).filter(({ sortKey }) => !sortKey);
  const described = await inParallel(older, async (row) => {
    const entry = narrow ? await readRow<Entry>(table, row) : row;
    return entry ? [{ entry, attributes: await attributesOf(entry) }] : [];
  });
  await addToTimeline(described.flat());
  const nextStage = page?.token ? stage : stage === 'inflight' ? 'ledger' : 'none';
  return {
    ...progress,
    complete: progress.complete || nextStage === 'none',
    stage: nextStage,
    token: page?.token,
    indexed: progress.indexed + older.length,
    tookMs: progress.tookMs + Date.now() - began,
  };
}

/** Which passes to begin beside the first, and the one that follows any that found older entries. */
type Repeat = 'always' | 'if quick' | 'if due';

function isDue({ indexed, tookMs, startedAt }: Progress, repeat: Repeat): boolean {
  if (repeat === 'always' || (repeat === 'if quick' && tookMs < QUICK_PASS_MS)) return true;
  return indexed > 0 && Date.now() - startedAt.getTime() > FOLLOW_UP_MS;
}

let migrated = false;

/** Goes on with the migration for some time. Gives nothing where there was nothing to do. */
export async function migrateLedger(
  forMs: number,
  repeat: Repeat,
): Promise<{ indexed: number; done: boolean } | undefined> {
  const deadline = Date.now() + forMs;
  let progress = await readProgress();
  if (!progress || (progress.stage === 'none' && isDue(progress, repeat)))
    progress = await save(newPass(progress), progress);
  const idle = progress.stage === 'none';
  while (progress.stage !== 'none' && Date.now() < deadline) progress = await save(await indexPage(progress), progress);
  migrated ||= progress.complete;
  return idle ? undefined : { indexed: progress.indexed, done: progress.stage === 'none' };
}

let firstTry: Promise<unknown> | undefined;

/** Whether the timeline holds every entry. A process's first list helps for some seconds, which is all that a small ledger needs. */
export async function isMigrated(): Promise<boolean> {
  await (firstTry ??= migrateLedger(FIRST_LIST_WAITS_MS, 'if quick').catch((error: unknown) => {
    firstTry = undefined;
    throw error;
  }));
  return (migrated ||= (await readProgress())?.complete === true);
}
