// A kill loses rows at one moment: when ingestion refuses the first batch of an outage (docs/telemetry.md). Whether a kill
// meets that moment is chance, so each kill here comes after it, when the latest rows are nowhere but on the app's disk.
import { readFileSync } from 'node:fs';
import { globSync } from 'tinyglobby';
import { newCaller, until } from '../../test/support/basics.mjs';

export const INGESTION_DOWN = { ingestion: { fail: 1 } };

/** Takes ingestion down, and waits until the app keeps its new rows on disk. Gives the time. */
export async function beginOutage(gateway, calm) {
  gateway.faults.set({ ...calm, ...INGESTION_DOWN });
  const { traceId, traceparent } = newCaller();
  await gateway.entry('no-such-event', { traceparent });
  const stored = () => globSync('offline/**/*.ai.json', { cwd: gateway.folder, absolute: true });
  await until(() => stored().some((file) => readFileSync(file, 'utf8').includes(traceId)), 60);
  return Date.now();
}

/** Rows move to offline storage before they leave the write-ahead file, so a kill between the two sends them twice. */
export const mayBeDoubled = (kills, { time, duration = 0 }) =>
  kills.some(({ since, killedAt }) => time + duration >= since && time <= killedAt);
