// One run of the timer. Rows leave before the memory is saved, so a crash between the two repeats an alert and hides none.
import type { Group } from '../analysis/groups/groups';
import { survey, type Survey } from '../analysis/groups/survey';
import { report } from '../core/report';
import { state } from '../core/state';
import { parseDuration } from '../rows/duration';
import { explain } from '../rows/errors';
import { deliver, MAX_ORDERS, mergeAlerts } from './callback';
import { compare, firstMemory, reachOf, type Memory } from './memory';
import type { Alert, MonitorOptions } from './options';
import { placeOf, type Place } from './place';
import { writeAlert, writeHeartbeat } from './rows';

const HOUR_MS = 3_600_000;
/** Also how far back a command reads, unless it is told. */
const DEFAULT_SINCE_MS = 24 * HOUR_MS;

async function recall(place: Place): Promise<Memory> {
  const [text, first] = [await place.load(), firstMemory(Date.now())];
  try {
    return text === undefined ? first : { ...first, ...(JSON.parse(text) as Memory) };
  } catch (error) {
    report(`the monitor's memory is damaged, so every stopped order is reported again: ${explain(error)}`);
    return first;
  }
}

function toAlert(group: Group, added: string[], flags: readonly string[]): Alert {
  const { id, app, reason, next, count } = group;
  return {
    ...{ id, state: group.state as Alert['state'], app, function: group.function, order: group.oldest.key },
    ...{ reason, next, count, added: added.length, orders: added.slice(0, MAX_ORDERS) },
    command: [group.command, ...flags].join(' '),
  };
}

/** A waiting order goes on by itself, and whoever discarded a dead letter knows of it. */
const needsSomeone = ({ state, orders }: Group, { unknown = false }: MonitorOptions): boolean =>
  (state === 'stopped' || (state === 'unknown' && unknown)) && !orders[0]!.findings[0]!.discarded;

async function watch(options: MonitorOptions, onVerdict: (found: Survey) => void): Promise<void> {
  const { since, key, onAlert } = options;
  const place = placeOf(options);
  const before = await recall(place);
  const sinceMs = reachOf(before, since ? parseDuration(since)! : DEFAULT_SINCE_MS, Date.now());
  const found = await survey(await place.open(sinceMs), { key });
  onVerdict(found);

  const groups = found.groups.filter((group) => needsSomeone(group, options));
  const { grown, memory } = compare(before, { groups, orders: found.orders, now: found.now });
  const flags = [...place.flags];
  if (sinceMs > DEFAULT_SINCE_MS) flags.push(`--since ${Math.ceil(sinceMs / HOUR_MS)}h`);
  const alerts = grown.map(({ group, added }) => toAlert(group, added, flags));
  alerts.forEach(writeAlert);
  await state.sink?.flush();

  const due = onAlert ? mergeAlerts(memory.owed, alerts) : [];
  await place.save(JSON.stringify({ ...memory, owed: due }));
  if (onAlert && due.length > 0) {
    const { owed, failure } = await deliver(due, onAlert);
    await place.save(JSON.stringify({ ...memory, owed }));
    if (failure) throw failure;
  }
  const doubt = place.doubtAbout?.(found);
  if (doubt) throw new Error(`Stuck orders may have been missed. ${doubt}`);
}

/** Judges, reports, and writes a heartbeat. Any failure is in the heartbeat, and fails the invocation. */
export async function run(options: MonitorOptions): Promise<void> {
  const { sink } = state;
  if (!sink) throw new Error('The monitor cannot write its rows: setup() has not been called, or telemetry is off');
  let found: Survey | undefined;
  try {
    await watch(options, (verdict) => (found = verdict));
    writeHeartbeat(found);
  } catch (error) {
    writeHeartbeat(found, explain(error));
    throw error;
  } finally {
    await sink.flush();
  }
}
