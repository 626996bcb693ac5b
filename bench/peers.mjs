// What one app costs with no telemetry, with other SDKs and with tracehop. A request writes a request row, a dependency
// and a log line. Events come in batches of 100, and each writes a linked row. CPU is counted from the first response to
// the last row received, and memory is the most that is resident after any turn. That depends on when V8 collects, as
// `@azure/functions` keeps every invocation's context until then. A ratio divides mean costs above the same round's app
// with no telemetry. Every SDK compresses, none samples, and a lost row voids the run. The classic SDK runs without its
// README's flush for each invocation, and 3.x without Live Metrics. More `--rounds` narrow the intervals.
// The parts of a request's CPU come from `perf record` profiles of 10,000 requests, less those with no telemetry. The
// promise hooks of `AsyncLocalStorage` are measured alone, in the app with no telemetry.
import { execSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { mean, median, printTable, progress, ratioOf, round, spread, verdict } from './figures.mjs';
import { launch, SUBJECTS } from './subject.mjs';

const NAMES = Object.keys(SUBJECTS);
const PEERS = ['ai2', 'ai3', 'otel'];
const FIGURES = ['firstResponseMs', 'stallMs', 'httpCpuUs', 'eventCpuUs', 'rssMb'];
const TURNS = 20;
const LOADS = {
  httpCpuUs: ['requests', { count: 500, perSecond: 8000 }],
  eventCpuUs: ['batches', { count: 1200, size: 100, perSecond: 25_000 }],
};
/** A peer that costs this much more than the best in the first round sits out the others, which buys more rounds. */
const OUT_OF_REACH = 1.5;

const rotated = (names, by) => names.map((_, i) => names[(i + by) % names.length]);

/** One start of each subject, with the CPU that it has used once its first rows have arrived. */
async function measureStarts(names) {
  const results = {};
  for (const name of names) {
    const subject = await launch(name);
    const stallMs = await subject.load('stall', { count: 50, perSecond: 100 });
    const { totalCpuMs } = await subject.settle();
    results[name] = { firstResponseMs: subject.firstResponseMs, stallMs, startCpuMs: totalCpuMs };
    await subject.stop();
  }
  return results;
}

/** Fresh processes take each load in short turns, so that a slow spell of the machine falls on all alike. */
async function measureLoads(names, takesPart) {
  const subjects = [];
  for (const name of names) subjects.push(await launch(name));
  const results = Object.fromEntries(names.map((name) => [name, {}]));
  const memory = {};
  for (const [figure, [command, options]] of Object.entries(LOADS)) {
    const running = subjects.filter(({ name }) => takesPart(name, figure));
    // One that sat out the requests still has its start behind it before the events.
    for (const subject of subjects) if (!running.includes(subject)) await subject.settle();
    for (let turn = 0; turn < TURNS; turn++)
      for (const subject of rotated(running, turn)) await subject.load(command, options);
    for (const { name, settle } of running) {
      const { cpuUs, rssMb } = await settle();
      results[name][figure] = cpuUs;
      if (name in memory) results[name].rssMb = Math.max(rssMb, memory[name]);
      memory[name] = rssMb;
    }
  }
  for (const { stop } of subjects) await stop();
  return results;
}

const valuesOf = (rounds, name, figure) => rounds.flatMap((results) => results[name]?.[figure] ?? []);

/** What a subject costs above the floor of the same round. */
const costsOf = (rounds, name, figure) => rounds.map((results) => results[name][figure] - results.floor[figure]);

function printGoals(rounds) {
  const goal = (what, figure, peers, limit) => {
    const shared = (peer) => rounds.filter((results) => results[peer]?.[figure] !== undefined);
    const [best] = peers
      .map((peer) => ({ peer, ...ratioOf(...['tracehop', peer].map((name) => costsOf(shared(peer), name, figure))) }))
      .sort((a, b) => b.ratio - a.ratio);
    const margin = Number.isNaN(best.margin) ? '' : `± ${best.margin.toFixed(2)}`;
    const outcome = Math.abs(best.ratio - limit) < best.margin ? 'within the interval' : verdict(best.ratio <= limit);
    return [what, best.peer, best.ratio.toFixed(2), margin, shared(best.peer).length, `≤ ${limit}: ${outcome}`];
  };
  printTable([
    ["tracehop's cost above the floor ÷ a peer's", 'peer', 'ratio', '95%', 'rounds', 'goal'],
    goal('first response, against the 3.x SDK', 'firstResponseMs', ['ai3'], 0.25),
    goal('first response', 'firstResponseMs', PEERS, 0.3),
    goal('CPU until the first rows have arrived', 'startCpuMs', PEERS, 1),
    goal('CPU per request', 'httpCpuUs', PEERS, 0.7),
    goal('CPU per event', 'eventCpuUs', PEERS, 0.55),
    goal('memory', 'rssMb', PEERS, 0.5),
  ]);
}

/** Gives each subject's medians. */
export async function peers({ rounds: count }) {
  const cwd = join(import.meta.dirname, 'peers');
  if (!existsSync(join(cwd, 'node_modules')))
    execSync('npm ci --ignore-scripts --loglevel=error', { cwd, stdio: ['ignore', 2, 2] });

  const rounds = [];
  const takesPart = (name, figure) => {
    const cost = (peer) => mean(costsOf(rounds.slice(0, 1), peer, figure));
    return (
      rounds.length === 0 ||
      !PEERS.includes(name) ||
      cost(name) <= OUT_OF_REACH * Math.abs(Math.min(...PEERS.map(cost)))
    );
  };
  for (let n = 0; n < count; n++) {
    progress(`round ${n + 1} of ${count}`);
    const names = rotated(NAMES, n);
    const starts = await measureStarts(names);
    const loads = await measureLoads(names, takesPart);
    rounds.push(Object.fromEntries(names.map((name) => [name, { ...starts[name], ...loads[name] }])));
  }
  const shown = [...FIGURES, 'startCpuMs'];
  printTable([
    ['median (least–most)', ...shown],
    ...NAMES.map((name) => [name, ...shown.map((figure) => spread(valuesOf(rounds, name, figure)))]),
  ]);
  printGoals(rounds);
  const medians = (name) => FIGURES.map((figure) => [figure, round(median(valuesOf(rounds, name, figure)))]);
  return Object.fromEntries(NAMES.map((name) => [name, Object.fromEntries(medians(name))]));
}
