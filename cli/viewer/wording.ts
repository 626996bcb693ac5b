// How the page and the terminal both put a row into words.
import type { TraceLine } from './model';

export function formatMs(ms: number): string {
  if (ms >= 120_000) return `${(ms / 60_000).toFixed(1)} min`;
  return ms >= 1000 ? `${(ms / 1000).toFixed(2)} s` : `${ms < 10 ? ms.toFixed(1) : Math.round(ms)} ms`;
}

export const isFailure = ({ row }: TraceLine): boolean =>
  row.success === false || row.severity === 'error' || row.severity === 'critical';

/** Short notes that follow a row's name. */
export function notesOf({ row, delivery }: TraceLine): string[] {
  const { properties, measurements } = row;
  const notes = [
    row.spanId ? properties['faas.name'] : row.kind === 'log' ? row.severity : row.kind,
    properties['messaging.operation.type'] === 'send' && `→ ${row.target}`,
    row.url?.startsWith('http') && row.resultCode,
    measurements?.timeSinceEnqueued !== undefined && `queued ${formatMs(measurements.timeSinceEnqueued)}`,
    delivery && `delivery ${delivery}`,
    properties['faas.coldstart'] === 'true' && 'cold start',
    row.value !== undefined && `= ${row.value}`,
    'tracehop.deadLetter' in properties ? 'dead letter' : row.success === false && 'failed',
  ];
  return notes.filter((note) => typeof note === 'string');
}
