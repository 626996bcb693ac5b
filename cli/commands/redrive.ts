import { newTraceId } from '../../shared/internal/rows';
import { survey, type OnProgress } from '../../shared/internal/sources';
import { termsOf, type RedriveFlags } from '../orders/flags';
import { withProgress } from '../orders/progress';
import { number, plural } from '../orders/report';
import { failedTo } from '../redrive/brokers/failures';
import { Brokers } from '../redrive/brokers/index';
import { describePlace, isBus, type Watch } from '../redrive/letter';
import { awaitOutcome } from '../redrive/outcome';
import { Sightings } from '../redrive/peek';
import { makePlan, type Item, type Rows } from '../redrive/plan';
import { SendRecord } from '../redrive/record';
import { describeLeft, describeLetters, describeOutcome, summaryOf } from '../redrive/report';
import { sendAll, type Tally } from '../redrive/send';
import { bystandersOf } from '../redrive/subscribers';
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
    throw new Error('Give order numbers, or --group with an id from "tracehop stuck", or --from with a saved letter');
  if (flags.wait !== undefined && flags.file)
    throw new Error('--wait needs rows that are still arriving, and those of a file are not');
  if (flags.save !== undefined && flags.yes)
    throw new Error('--save leaves the letter where it is, and takes no --yes');
  const allowed = ['from', 'yes', 'json'];
  const stray = flags.from !== undefined && Object.keys(flags).find((name) => !allowed.includes(name));
  if (stray) throw new Error(`--from sends to the local stack only, and takes no --${stray}`);
}

/** Runs a step with the brokers. Ctrl-C ends it early, so that the letters that are held can be given back. */
async function interruptibly<Result>(watch: Watch, step: () => Promise<Result>): Promise<Result> {
  const stop = new AbortController();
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

async function sendFromFile(path: string, { yes, json }: RedriveFlags): Promise<void> {
  const { message, keys, reason, ...place } = (await import('../redrive/letter-file.js')).readLetter(path);
  const what = `the letter${keys.length > 0 ? ` of ${keys.join(', ')}` : ''} to ${describePlace(place)} on the local stack`;
  if (yes) {
    const brokers = await Brokers.open({}, {});
    try {
      const box = await brokers.box(place);
      await box
        .send(message, { id: newTraceId(), by: await brokers.senderTo(place), at: Date.now() })
        .catch(failedTo('send', place));
    } finally {
      await brokers.close();
    }
  }
  if (json) print(JSON.stringify({ matched: 1, sent: yes ? 1 : 0 }));
  else print(inert(yes ? `Sent ${what}.` : `--yes sends ${what}.${reason ? ` It had failed with: ${reason}` : ''}`));
}

/**
 * Shows the dead letters of some orders, and with `yes` sends them again. It fails where an order or the group is not
 * known, where sending was refused or cut short, and where an order has not recovered by the end of `wait`.
 */
export async function redrive(keys: string[], flags: RedriveFlags): Promise<number | void> {
  check(keys, flags);
  if (flags.from !== undefined) return sendFromFile(flags.from, flags);
  const { group, yes, json, save } = flags;
  const [limit, rate = DEFAULT_RATE] = [positive('limit', flags.limit), positive('rate', flags.rate)];
  const waitMs = flags.wait === undefined ? undefined : parseSince(flags.wait, 'wait');
  const say = (...lines: string[]): void => lines.forEach((line) => json || print(inert(line)));

  const watch: Watch = {};
  const brokers = await Brokers.open(flags, watch);
  const rows = await withProgress(async (onProgress): Promise<Rows> => {
    const [terms, source] = [{ ...termsOf(flags), key: flags.key }, await openSource(flags, undefined, onProgress)];
    return { source, terms, plain: await survey(source, terms, onProgress) };
  });
  const record = new SendRecord(brokers.dataFolder);
  let tally: Tally = { sent: [] };
  let summary: object;
  try {
    const sightings = await Sightings.open(brokers, rows.plain.reading.window, flags.queue);
    const plan = await interruptibly(watch, () => makePlan({ keys, group }, rows, sightings, record.read()));
    const matched = plan.items.filter(({ sent }) => !sent);
    const [chosen, stale] = [matched.slice(0, limit), plan.items.filter(({ sent }) => sent)];
    const places = [...new Set(chosen.map(({ letter }) => letter.place))];
    const { twice, notes } = await bystandersOf(places, sightings);
    if (places.some((place) => !isBus(place) && !brokers.ingestionOf(place)))
      notes.push(
        'Without APPLICATIONINSIGHTS_CONNECTION_STRING, the verdict will not say who sent a poison message again.',
      );
    const bodies = new Map<Item, Buffer>();
    for (const item of flags.bodies ? chosen : []) bodies.set(item, (await item.box.read(item.letter)).body);

    [...rows.plain.reading.window.notes, ...plan.notes, ...notes].forEach(warn);
    say(...describeLetters(chosen, ({ letter }) => brokers.nameOf(letter.place), bodies), ...describeLeft(plan));
    if (stale.length > 0) say(`${plural(stale.length, 'letter')} had been sent before, and will only be removed.`);
    if (twice.length > 0) say(`These subscribers would run twice: ${twice.join(', ')}.`);

    if (!plan.known && group !== undefined)
      tally.failure = new Error(
        `No group in ${rows.source.name} has the id "${group}". "tracehop stuck" lists the groups`,
      );
    else if (save !== undefined && chosen.length !== 1)
      tally.failure = new Error(
        `--save takes one letter, and ${number(chosen.length)} match${chosen.length > 1 ? '. Add --limit 1' : ''}`,
      );
    else if (save !== undefined) await (await import('../redrive/letter-file.js')).saveLetter(save, chosen[0]!);
    else if (yes && twice.length > 0 && !flags['all-subscribers'])
      tally.failure = new Error(
        `Nothing was sent, since no rows show that ${twice.join(', ')} would pass over the copies. --all-subscribers sends them all the same`,
      );
    else if (yes)
      tally = await interruptibly(watch, () => sendAll([...stale, ...chosen], { brokers, record, group, rate }));

    const needs = twice.length > 0 ? '--yes --all-subscribers' : '--yes';
    if (yes) say(`Sent ${number(tally.sent.length)} of ${plural(matched.length, 'letter')}.`);
    else if (save !== undefined)
      say(...(tally.failure ? [] : [`Saved to ${save}, with its body. --from sends it to the local stack.`]));
    else if (plan.items.length === 0) say('There is nothing to send.');
    else
      say(
        `Nothing was sent. ${needs} sends ${limit ? `${number(chosen.length)} of ` : ''}${plural(matched.length, 'letter')}.`,
      );
    if (!plan.known) tally.failure ??= new Error(`Not every key was found in ${rows.source.name}`);
    summary = {
      ...{ matched: matched.length, sent: tally.sent.length, alreadySent: stale.length, runTwice: twice },
      ...{ letters: chosen.map((item) => summaryOf(item, bodies)), left: plan.left },
    };
  } catch (error) {
    throw (error as Error).name === 'AbortError' ? new Error('Interrupted. Nothing was sent') : error;
  } finally {
    await brokers.close();
  }

  const { sent, failure } = tally;
  const interrupted = failure?.name === 'AbortError';
  if (tally.unannounced)
    warn('Application Insights took no row from here, so the verdict may not say who sent a poison message again.');
  if (failure) warn(`tracehop: ${interrupted ? 'Interrupted. The same command sends the rest' : failure.message}`);
  const waits = waitMs !== undefined && sent.length > 0 && !interrupted;
  const outcome =
    waits && (await withProgress((onProgress) => awaitOutcome(sent, rows, Date.now() + waitMs, onProgress)));
  if (outcome) say(...describeOutcome(outcome));
  // The escapes that `inert` adds are JSON's too.
  if (json) print(inert(JSON.stringify({ ...summary, ...outcome })));
  return failure || (outcome && outcome.stopped.length + outcome.pending.length > 0) ? 1 : 0;
}
