// npm run chaos -- [--events 10000] [--seed 1] [--break [<claim>|all]]…
// Sends events through the gateway on the local stack, while services fail, brokers duplicate and reorder, retention runs,
// letters are replayed and the app is killed. It then checks claims.mjs against a record of every storage call.
// Exits with 0 if every claim holds, 1 if one fails, 2 if one holds although it was broken on purpose, and 3 on an error.
import { copyFileSync, mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { globSync } from 'tinyglobby';
import { until } from '../../test/support/basics.mjs';
import { runGateway } from '../../test/support/stack.mjs';
import { progress } from '../figures.mjs';
import { BREAKS } from './breaks.mjs';
import { checkClaims, printReport } from './claims.mjs';
import { Operator, repeat, sendAll } from './clients.mjs';
import { beginOutage, INGESTION_DOWN } from './kills.mjs';
import { LedgerWrites } from './ledger-writes.mjs';
import { countOpenings } from './letter-openings.mjs';
import { makePlan } from './plan.mjs';

/** Short enough for retention to delete events while others arrive. */
const RETENTION_MS = 15_000;
const STORAGE_TIMEOUT_MS = 3000;
const SETTINGS = {
  GATEWAY_RETENTION_DAYS: String(RETENTION_MS / 86_400_000),
  GATEWAY_STORAGE_TIMEOUT_SECONDS: String(STORAGE_TIMEOUT_MS / 1000),
  TRACEHOP_CLOCK_SPEED: '500',
  // The run starts every sweep. One by the time of day could delete rows while they are broken or checked.
  'AzureWebJobs.sweep.Disabled': 'true',
};

const note = (text) => progress(`${Math.round(performance.now() / 1000)} s: ${text}`);

function readOptions(args) {
  const { values } = parseArgs({
    args: args.map((arg, at) => (arg === '--break' && !/^[a-z]/.test(args[at + 1] ?? '') ? '--break=lost' : arg)),
    options: {
      events: { type: 'string', default: '10000' },
      seed: { type: 'string', default: '1' },
      break: { type: 'string', multiple: true, default: [] },
    },
  });
  const [total, seed] = [Number(values.events), Number(values.seed)];
  if (!Number.isInteger(total) || total < 1 || !Number.isInteger(seed))
    throw new Error('--events and --seed take whole numbers');
  const broken = values.break.includes('all') ? Object.keys(BREAKS) : values.break;
  if (!broken.every((name) => Object.hasOwn(BREAKS, name)))
    throw new Error(`--break takes all, or one of: ${Object.keys(BREAKS).join(', ')}`);
  return { total, seed, broken };
}

/** Lets a step's faults strike once a third of its requests are through. */
async function runStep({ gateway, acknowledged, kills }, { name, requests, faults, kill, hangs }, { calm, faultMs }) {
  const since = kill && (await beginOutage(gateway, calm));
  const under = acknowledged.length + requests.length / 3;
  const sending = sendAll(gateway, requests, acknowledged);
  await Promise.race([sending, until(() => acknowledged.length >= under, 600)]);
  note(name);
  gateway.faults.set({ ...calm, ...faults, ...(kill && INGESTION_DOWN) });
  if (kill) {
    await sleep(faultMs / 10);
    const restarted = gateway.host.restart('kill');
    kills.push({ since, killedAt: Date.now() });
    await restarted;
  }
  await sleep(hangs ? STORAGE_TIMEOUT_MS + 500 : faultMs);
  gateway.faults.set(calm);
  await sending;
}

const drained = ({ grid, hubs }) =>
  until(
    () =>
      grid.pending.size === 0 &&
      ['0', '1', '2', '3'].every(
        (id) => hubs.checkpoint('events', 'ledger', id) === hubs.lastSequenceNumber('events', id),
      ),
    600,
  );

/** What one run of a timer leaves, the next takes up. So a run that fails is repeated, and its reason printed. */
const finishes = (gateway, timer) =>
  gateway.runTimer(timer).then(
    () => true,
    () => void note(gateway.output.findLast((line) => line.startsWith(`${timer} failed`))),
  );

function keepRows({ rows }) {
  const kept = mkdtempSync(join(tmpdir(), 'tracehop-chaos-'));
  copyFileSync(rows.path, join(kept, 'rows.jsonl'));
  note(`the rows are kept in ${kept}`);
}

async function runChaos({ total, seed, broken }) {
  const breaks = broken.map((name) => BREAKS[name]);
  const merged = (field) => Object.assign({}, ...breaks.map((one) => one[field]));
  const steps = makePlan(total, seed);
  const gateway = await runGateway({ ...SETTINGS, ...merged('settings') });
  try {
    const [ledger, operator] = [new LedgerWrites(gateway.storage), new Operator(gateway, steps)];
    const openings = countOpenings(gateway.storage);
    const run = { gateway, ledger, openings, operator, acknowledged: [], kills: [], retentionMs: RETENTION_MS };
    for (const { about, before } of breaks) {
      progress(`Broken on purpose: ${about}`);
      before?.(run);
    }

    const pace = { calm: merged('faults'), faultMs: Math.min(3000, 700 + total) };
    gateway.faults.set({ ...pace.calm, seed });
    const stops = [repeat(() => operator.round()), repeat(() => gateway.runTimer('sweep').catch(() => undefined))];
    for (const step of steps) await runStep(run, step, pace);
    gateway.faults.set({});
    note(`waiting for the brokers to empty`);
    await drained(gateway);
    await Promise.all(stops.map((stop) => stop()));
    for (const timer of ['sweep', 'collectDeadLetters']) await until(() => finishes(gateway, timer), 120);
    await until(() => operator.round(), 60);
    for (const { after } of breaks) await after?.(run);
    await drained(gateway);
    // Rows that are still on the app's disk.
    await until(
      () => globSync(['offline/**/*.ai.json', 'offline/**/*.wal/*'], { cwd: gateway.folder }).length === 0,
      90,
    );
    // An app that is asked to stop waits for the reply to its last batch.
    await gateway.host.restart();

    note(`checking`);
    const report = await checkClaims(run);
    if (broken.length === 0 && report.claims.some(({ holds }) => !holds)) keepRows(gateway);
    return report;
  } finally {
    await gateway.stop();
  }
}

process.on('uncaughtException', (error) => {
  console.error(error);
  process.exit(3);
});

const options = readOptions(process.argv.slice(2));
const report = await runChaos(options);
note('done');
printReport(report);
const failed = report.claims.filter(({ holds }) => !holds).map(({ name }) => name);
const unnoticed = options.broken.filter((name) => !failed.includes(name));
console.log(failed.length > 0 ? `\nFAILED: ${failed.join(', ')}` : '\nPassed: every claim holds.');
if (unnoticed.length > 0) console.log(`Broken on purpose, and not noticed: ${unnoticed.join(', ')}`);
process.exitCode = unnoticed.length > 0 ? 2 : failed.length > 0 ? 1 : 0;
