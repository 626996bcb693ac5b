// What apps say of themselves: their functions, where orders end, and how many rows they had to drop.
import type { Row } from '../../rows/row';
import { EVENT, MEASUREMENT, PROPERTY, type DeclaredFunction } from '../../rows/schema';
import type { Declaration, Loss } from './facts';
import { byTime, timeOf } from './row';

export const isStartRow = (row: Row): boolean => row.kind === 'event' && row.name === EVENT.start;

/** A list that ingestion cut short, or that someone else wrote, declares nothing. */
export function functionsOf({ properties }: Row): DeclaredFunction[] {
  try {
    return (JSON.parse(properties[PROPERTY.functions] ?? '') as DeclaredFunction[]).filter(
      ({ name }) => typeof name === 'string',
    );
  } catch {
    return [];
  }
}

function endsOf(text = ''): Declaration['ends'] {
  const [names = '', seconds] = text.split(';');
  const at = names.split(',').filter(Boolean);
  const withinMs = Number(seconds) * 1000 || undefined;
  return at.length > 0 || withinMs ? { at, withinMs } : undefined;
}

/** An app's latest word counts, so that a setting that was put right holds for the whole window. */
export function readDeclarations(rows: readonly Row[]): Declaration[] {
  const latest = new Map<string | undefined, Row>();
  const starts: Row[] = [];
  for (const row of rows) {
    if (isStartRow(row)) starts.push(row);
    else if (!(PROPERTY.ends in row.properties)) continue;
    if (!latest.has(row.role) || byTime(latest.get(row.role)!, row) < 0) latest.set(row.role, row);
  }
  const apps = new Map<string | undefined, Declaration>();
  for (const [app, { properties, time }] of latest) {
    const key = properties[PROPERTY.keys]?.split(',')[0] || undefined;
    apps.set(app, { app, since: time, functions: new Map(), key, ends: endsOf(properties[PROPERTY.ends]) });
  }
  for (const row of starts.sort(byTime)) {
    const app = apps.get(row.role)!;
    app.since = Math.min(app.since, row.time);
    for (const one of functionsOf(row))
      app.functions.set(one.name, { ...one, since: app.functions.get(one.name)?.since ?? row.time });
  }
  return [...apps.values()].sort((a, b) => String(a.app).localeCompare(String(b.app)));
}

export const readLosses = (rows: readonly Row[]): Loss[] =>
  rows
    .filter((row) => row.measurements?.[MEASUREMENT.droppedRows])
    .map((row) => ({
      app: row.role,
      from: timeOf(row, PROPERTY.droppedFrom) ?? -Infinity,
      to: timeOf(row, PROPERTY.droppedTo) ?? row.time,
    }));
