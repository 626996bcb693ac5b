// What rows show of the queues and subscriptions: who reads each, with which connection, and where its messages' keys are.
import { functionOf, groupBy, keyNamesOf, systemOf } from '../../shared/internal/analysis';
import { isRecord } from '../../shared/internal/helpers';
import { functionsOf, isStartRow, POISON_SUFFIX, Reader, type DeclaredKey } from '../../shared/internal/letters';
import { PROPERTY, type Row } from '../../shared/internal/rows';
import { isBus, keepsLetters, placeKey, type Place } from './letter';

export interface Known {
  place: Place;
  /** The setting that its trigger names. */
  connection?: string;
  /** By app: the function that reads it, and the version of its last run. */
  readers: Map<string | undefined, { name: string; version?: string }>;
}

function keyPathsOf({ properties }: Row): DeclaredKey[] {
  try {
    const keys = JSON.parse(properties[PROPERTY.keyPaths] ?? '[]') as DeclaredKey[];
    return keys.filter(
      (key) => isRecord(key) && key.paths.every((path) => path.every((part) => typeof part === 'string')),
    );
  } catch {
    return [];
  }
}

/** The row of an SDK's call may have the broker's host where others have the queue. */
const isHost = (place: Partial<Place>): boolean =>
  (isBus(place) ? /:|\.servicebus\./i : /[.:]/).test(place.destination ?? '');

export class Topology {
  private readonly known = new Map<string, Known>();
  /** Each app's start-up rows, the oldest first. */
  private readonly starts: Map<string | undefined, Row[]>;
  private readonly keyNames: string[];

  /** @param others places that no row need show */
  constructor(rows: readonly Row[], others: readonly Place[]) {
    const byTime = (a: Row, b: Row): number => a.time - b.time;
    const starts = rows.filter(isStartRow).sort(byTime);
    this.starts = groupBy(starts, ({ role }) => role);
    this.keyNames = keyNamesOf(rows);
    for (const row of starts)
      for (const { name, connection, ...place } of functionsOf(row)) {
        const known = this.add(place);
        known?.readers.set(row.role, { name, version: row.version });
        if (known && typeof connection === 'string') known.connection = connection;
      }
    const reader = new Reader([], new Set());
    for (const row of rows.filter((one) => one.spanId && systemOf(one)).sort(byTime)) {
      const place = reader.envelopeOf(row);
      const known = PROPERTY.deadLetterSource in row.properties || isHost(place) ? undefined : this.add(place);
      if (row.kind !== 'request' || !known) continue;
      const name = PROPERTY.function in row.properties ? functionOf(row) : (known.readers.get(row.role)?.name ?? '');
      known.readers.set(row.role, { name, version: row.version });
    }
    for (const place of others) this.add(place);
  }

  /** Every queue and subscription. A topic has no dead letters of its own. */
  get places(): Known[] {
    const all = [...this.known.values()];
    const topics = new Set(
      all.flatMap(({ place }) => (place.subscription ? placeKey({ ...place, subscription: undefined }) : [])),
    );
    return all.filter(({ place }) => !topics.has(placeKey(place)));
  }

  add({ system, destination, subscription }: Partial<Place>): Known | undefined {
    const place = { system, destination, subscription };
    if (!keepsLetters(place) || typeof destination !== 'string') return undefined;
    if (isBus(place) ? /[$%]/.test(destination) : destination.endsWith(POISON_SUFFIX)) return undefined;
    if (!this.known.has(placeKey(place))) this.known.set(placeKey(place), { place, readers: new Map() });
    return this.known.get(placeKey(place));
  }

  /** Where a message's keys are, as its readers say, or else any app. Where none does, a key is the field of its name. */
  keysAt({ readers }: Known): DeclaredKey[] {
    const of = (apps: Iterable<string | undefined>): DeclaredKey[] =>
      [...apps].flatMap((app) => this.starts.get(app)?.slice(-1).flatMap(keyPathsOf) ?? []);
    const guessed = this.keyNames.map((name) => ({ name, paths: [[name], ['data', name]] }));
    return [of(readers.keys()), of(this.starts.keys()), guessed].find((keys) => keys.length > 0) ?? [];
  }

  /** Whether the rows show that all who read a subscription pass over a copy that is for another. */
  passesOver({ readers }: Known): boolean {
    const understands = (row: Row): boolean =>
      row.properties[PROPERTY.features]?.split(',').includes('redrive') ?? false;
    return (
      readers.size > 0 &&
      [...readers].every(([app, { name, version }]) =>
        this.starts
          .get(app)
          ?.some(
            (row) => understands(row) && row.version === version && functionsOf(row).some((one) => one.name === name),
          ),
      )
    );
  }
}
