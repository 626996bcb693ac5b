// What can happen to rows on their way to a reader. Each kind gives `{ rows, kept }`, where `kept` is the set of the
// original rows that are still there in some form. An export is judged by its last row, so one that is cut gives `now` too.
import { EPOCH, HOUR, MINUTE, SECOND } from '../limits.mjs';
import { drawScenario } from '../scenario/draw.mjs';
import { play } from '../world/play.mjs';

const only = (rows) => ({ rows, kept: new Set(rows) });
const timeOf = (rows, rng) => rng.pick(rows).time;

/** Decides once for each group of rows. */
function perGroup(groupOf, decide) {
  const decided = new Map();
  return (row) => {
    const group = groupOf(row);
    if (!decided.has(group)) decided.set(group, decide());
    return decided.get(group);
  };
}

/** These only take rows away. */
export const LOSSES = {
  'one row lost'(rows, rng) {
    const lost = rng.pick(rows.filter(({ traceId }) => traceId));
    return only(rows.filter((row) => row !== lost));
  },
  'rows lost'(rows, rng) {
    const share = rng.pick([0.02, 0.1, 0.3]);
    return only(rows.filter(() => !rng.chance(share)));
  },
  'runs lost': (rows, rng) =>
    only(
      rows.filter(
        perGroup(
          (row) => row.properties.InvocationId,
          () => rng.chance(0.85),
        ),
      ),
    ),
  'an app is silent for a while'(rows, rng) {
    const { role, time } = rng.pick(rows);
    const end = time + rng.between(SECOND, 5 * MINUTE);
    return only(rows.filter((row) => row.role !== role || row.time < time || row.time > end));
  },
  'the window begins late'(rows, rng) {
    const start = timeOf(rows, rng);
    return only(rows.filter(({ time }) => time >= start));
  },
  'the window ends early'(rows, rng) {
    const end = timeOf(rows, rng);
    return { ...only(rows.filter(({ time }) => time <= end)), now: end };
  },
};

export const DAMAGE = {
  ...LOSSES,
  sampled(rows, rng) {
    const sampleRate = rng.pick([50, 25]);
    const isKept = perGroup(
      ({ traceId }) => traceId,
      () => rng.chance(sampleRate / 100),
    );
    const kept = rows.filter((row) => !row.traceId || isKept(row));
    return { rows: kept.map((row) => (row.traceId ? { ...row, sampleRate } : row)), kept: new Set(kept) };
  },
  'clocks skewed'(rows, rng) {
    const most = rng.pick([100, 2 * SECOND, 30 * SECOND]);
    const skew = perGroup(
      ({ role }) => role,
      () => rng.between(-most, most),
    );
    return { rows: rows.map((row) => ({ ...row, time: row.time + skew(row) })), kept: new Set(rows) };
  },
};

/** Another team's pipeline, with faults of its own, that shares no name and no order with any other. */
async function playStranger() {
  const scenario = drawScenario('stranger');
  const renamed = (name) => name && `x${name}`;
  const functions = scenario.functions.map(({ name, app, parent, channel, ...rest }) => ({
    ...rest,
    name: renamed(name),
    app: renamed(app),
    parent: renamed(parent),
    channel: channel && { ...channel, name: renamed(channel.name) },
  }));
  const orders = [0, 1, 2].map((number) => ({ id: `Z-${number + 1}`, number, at: EPOCH + number * SECOND }));
  orders[1].fault = { kind: 'throws', at: functions[0].name };
  return (await play({ ...scenario, functions, orders, outage: undefined, judgedAt: EPOCH + HOUR })).rows;
}
const stranger = await playStranger();

/** These must change no answer. */
export const DISGUISES = {
  shuffled: (rows, rng) => rng.shuffled(rows),
  doubled: (rows, rng) => [...rows, ...rows.filter(() => rng.chance(0.3)).map((row) => ({ ...row }))],
  'mixed with another app': (rows, _rng, now) => [...stranger.filter(({ time }) => time <= now), ...rows],
};
