import { setMaxListeners } from 'node:events';
import { survey, type OnProgress } from '../../shared/internal/sources';
import { suggest } from '../npm';
import { termsOf, type RedriveFlags } from '../orders/flags';
import { withProgress } from '../orders/progress';
import { number, plural } from '../orders/report';
import { Brokers } from '../redrive/brokers/index';
import { describePlace, type Watch } from '../redrive/letter';
import { awaitOutcome } from '../redrive/outcome';
import { Sightings } from '../redrive/peek';
import { makePlan, type Rows } from '../redrive/plan';
import { propose, type Proposal } from '../redrive/proposal';
import { SendRecord } from '../redrive/record';
import { describeChoice, describeOffer, describeOutcome, describeProposal, summaryOf } from '../redrive/report';
import { sendAll, type Tally } from '../redrive/send';
import { openSource } from '../sources/index';
import { parseSince } from '../sources/since';
import { inert, print } from '../terminal';

const DEFAULT_RATE = 50;

const warn = (line: string): void => void process.stderr.write(`${inert(line)}\n`);

function positive(flag: 'limit' | 'rate', text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if ((flag === 'rate' ? /^\d+(?:\.\d+)?$/ : /^\d+$/).test(text) && Number(text) > 0) return Number(text);
  throw new Error(`--${flag} takes a number above 0, such as 5, not "${text}"`);
}

function check(keys: readonly string[], flags: RedriveFlags): void {
  if ([keys.length > 0, flags.group !== undefined, flags.from !== undefined].filter(Boolean).length !== 1)
    throw new Error(
      `Give order numbers, or --group with an id from "${suggest('tracehop stuck')}", or --from with a saved letter`,
    );
  if (flags.wait !== undefined && flags.file)
    throw new Error('--wait needs rows that are still arriving, and those of a file are not');
  if (flags.save !== undefined && flags.yes)
    throw new Error('--save leaves the letter where it is, and takes no --yes');
  if (!flags.yes && (flags.wait ?? flags.expect) !== undefined)
    throw new Error(`--${flags.wait === undefined ? 'expect' : 'wait'} goes with --yes`);
  const allowed = ['from', 'yes', 'json', 'expect'];
  const stray = flags.from !== undefined && Object.keys(flags).find((name) => !allowed.includes(name));
  if (stray) throw new Error(`--from sends to the local stack only, and takes no --${stray}`);
}

/** Runs a step with the brokers. Ctrl-C ends it early, so that the letters that are held can be given back. */
async function interruptibly<Result>(watch: Watch, step: () => Promise<Result>): Promise<Result> {
  const stop = new AbortController();
  // The Service Bus client leaves a listener for each call.
  setMaxListeners(0, stop.signal);
  const interrupt = (): void => stop.abort();
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, interrupt);
  try {
    return await withProgress((onProgress: OnProgress) => {
      Object.assign(watch, { onProgress, signal: stop.signal });
      return step();
    });
  } finally {
    for (const signal of ['SIGINT', 'SIGTERM']) process.off(signal, interrupt);
  }
}

async function sendFromFile(path: string, { yes, json, expect }: RedriveFlags): Promise<void> {
  const { readLetter, sendToStack } = await import('../redrive/letter-file.js');
  const letter = readLetter(path);
  const { keys, reason } = letter;
  const what = `the letter${keys.length > 0 ? ` of ${keys.join(', ')}` : ''} to ${describePlace(letter)} on the local stack`;
  const { plan, done, notes } = await (await import('../redrive/from-file.js')).forecast(letter);
  const sending = done ? `--yes --expect ${plan}` : '--yes';
  const refusal = done
    ? `Nothing was sent, since it would repeat work on the local stack. ${done} ${sending} sends it all the same`
    : expect && 'Nothing was sent, since the letter or its order is no longer as it was shown';
  if (yes) await sendToStack(letter, path, expect === plan ? undefined : refusal);
  [...(done ? [`Sending it repeats work on the local stack. ${done}`] : []), ...notes].forEach(warn);
  if (json) print(JSON.stringify({ matched: 1, sent: yes ? 1 : 0, plan }));
  else
    print(inert(yes ? `Sent ${what}.` : `${sending} sends ${what}.${reason ? ` It had failed with: ${reason}` : ''}`));
}

/** Why what the flags ask for must not be done. */
function refusalOf(proposal: Proposal, flags: RedriveFlags, source: string): string | undefined {
  const { id, known, chosen, twice } = proposal;
  if (!known && flags.group !== undefined)
    return `No group in ${source} has the id "${flags.group}". "${suggest('tracehop stuck')}" lists the groups`;
  if (flags.save !== undefined && chosen.length !== 1)
    return `--save takes one letter, and ${number(chosen.length)} match${chosen.length > 1 ? `. ${describeChoice(proposal)}` : ''}`;
  if (flags.expect !== undefined && flags.expect !== id)
    return 'Nothing was sent, since the letters or subscribers are no longer those that were shown';
  if (flags.yes && twice.length > 0 && !flags['all-subscribers'])
    return `Nothing was sent, since no rows show that ${twice.join(', ')} would pass over the copies. --all-subscribers sends them all the same`;
  return undefined;
}

/**
 * Shows the dead letters of some orders, and with `yes` sends them again. It fails where an order or the group is not
 * known, where sending was refused or cut short, and where an order has not recovered by the end of `wait`.
 */
export async function redrive(keys: string[], flags: RedriveFlags): Promise<number | void> {
  check(keys, flags);
  if (flags.from !== undefined) return sendFromFile(flags.from, flags);
  const { group, yes, json, save, bodies, expect } = flags;
  const saving = save === undefined ? undefined : { keys, queues: flags.queue };
  const [limit, rate = DEFAULT_RATE] = [positive('limit', flags.limit), positive('rate', flags.rate)];
  const waitMs = flags.wait === undefined ? undefined : parseSince(flags.wait, 'wait');
  const say = (...lines: string[]): void => lines.forEach((line) => json || print(inert(line)));

  const watch: Watch = {};
  const brokers = await Brokers.open(flags, watch);
  const rows = await withProgress(async (onProgress): Promise<Rows> => {
    const [terms, source] = [{ ...termsOf(flags), key: flags.key }, await openSource(flags, undefined, onProgress)];
    return { source, terms, plain: await survey(source, terms, onProgress) };
  });
  const { window } = rows.plain.reading;
  const record = new SendRecord(brokers.dataFolder);
  let tally: Tally = { sent: [] };
  let proposal: Proposal;
  try {
    const sightings = await Sightings.open(brokers, window, flags.queue);
    proposal = await interruptibly(watch, async () =>
      propose(await makePlan({ keys, group }, rows, sightings, record.read()), sightings, {
        limit,
        bodies,
        expect,
        saving,
      }),
    );
    const { chosen, stale, held, matched, known, notes } = proposal;
    [...window.notes, ...notes].forEach(warn);
    say(...describeProposal(proposal, (place) => brokers.nameOf(place)));

    const refusal = refusalOf(proposal, flags, rows.source.name);
    if (refusal) tally.failure = new Error(refusal);
    else if (save !== undefined) {
      await (await import('../redrive/letter-file.js')).saveLetter(save, chosen[0]!);
      say(`Saved to ${save}, with its body. --from sends it to the local stack.`);
    } else if (yes) {
      tally = await interruptibly(watch, () => sendAll([...stale, ...chosen], { brokers, record, group, rate }));
      say(`Sent ${number(tally.sent.length)} of ${plural(matched, 'letter')}.`);
      if (tally.taken)
        warn(
          `Another run or reader took ${plural(tally.taken, 'letter')} first. "${suggest('tracehop stuck')}" shows what is left.`,
        );
      const stopped = held.filter(({ finding }) => finding).length;
      if (stopped > 0) tally.failure ??= new Error(`Held back ${plural(stopped, 'letter')} that would repeat work`);
    } else say(describeOffer(proposal));
    if (!known) tally.failure ??= new Error(`Not every key was found in ${rows.source.name}`);
  } catch (error) {
    throw (error as Error).name === 'AbortError' ? new Error('Interrupted. Nothing was sent') : error;
  } finally {
    await brokers.close();
  }

  const { sent, failure, unannounced } = tally;
  const interrupted = failure?.name === 'AbortError';
  if (unannounced)
    warn('Application Insights took no row from here, so the verdict may not say who sent a poison message again.');
  if (failure) warn(`tracehop: ${interrupted ? 'Interrupted. The same command sends the rest' : failure.message}`);
  const waits = waitMs !== undefined && sent.length > 0 && !interrupted;
  const outcome =
    waits && (await withProgress((onProgress) => awaitOutcome(sent, rows, Date.now() + waitMs, onProgress)));
  if (outcome) say(...describeOutcome(outcome));
  else if (sent.length > 0) say(`"${suggest('tracehop stuck')}" shows whether the orders go on.`);
  // The escapes that `inert` adds are JSON's too.
  if (json) print(inert(JSON.stringify({ ...summaryOf(proposal, sent.length), ...outcome })));
  return failure || (outcome && outcome.stopped.length + outcome.pending.length > 0) ? 1 : 0;
}
