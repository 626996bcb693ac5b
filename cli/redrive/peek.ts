// The broker's word: the letters in the dead-letter and poison queues, as rows that the analysis reads beside the others.
import { hashKey, type Terms } from '../../shared/internal/analysis';
import * as letters from '../../shared/internal/letters';
import { EVENT, keyValues, PROPERTY, toProperties, type Row } from '../../shared/internal/rows';
import { scannedSource, scanOf, type RowSource, type Selection, type Window } from '../../shared/internal/sources';
import type { BrokerFlags } from '../orders/flags';
import type { SourceFlags } from '../sources/flags';
import { BrokerError } from './brokers/failures';
import { Brokers } from './brokers/index';
import { describeBox, isBus, pathOf, placeKey, type Letter, type LetterBox, type Place, type Watch } from './letter';
import { Topology, type Known } from './topology';

/** From a workspace, the rows of at most so many letters' orders are fetched. */
const MAX_FETCHED = 2000;

/** `orders`, `events/subscriptions/billing` or `packing-poison`. */
export function placeNamed(path: string): Place {
  if (path.endsWith(letters.POISON_SUFFIX))
    return { system: letters.STORAGE_QUEUE.name, destination: path.slice(0, -letters.POISON_SUFFIX.length) };
  const { name, subscription } = letters.parseEntity(path);
  return { system: letters.SERVICE_BUS.name, destination: name, subscription };
}

/** What has been seen in the queues of a window's rows. */
export class Sightings {
  /** By the key of each place. */
  readonly seen = new Map<string, { box: LetterBox; rows: Map<Row, Letter> }>();
  readonly failures = new Map<string, Error>();
  private hashes: Set<string> | undefined;

  private constructor(
    readonly brokers: Brokers,
    readonly topology: Topology,
    private readonly window: Window,
  ) {}

  static async open(brokers: Brokers, window: Window, named: readonly string[] = []): Promise<Sightings> {
    const others = [...named.map(placeNamed), ...(await brokers.localPlaces())];
    return new Sightings(brokers, new Topology(window.rows, others), window);
  }

  get letters(): Map<Row, Letter> {
    return new Map([...this.seen.values()].flatMap(({ rows }) => [...rows]));
  }

  /** A queue that cannot be read is noted in `failures`, and the others are read all the same. */
  async look(places: readonly Known[], how: 'peek' | 'search' = 'peek'): Promise<void> {
    for (const known of places) {
      const { place, connection, readers } = known;
      let box: LetterBox | undefined;
      try {
        box = await this.brokers.box(place, connection);
        const [rows, keys] = [new Map<Row, Letter>(), this.topology.keysAt(known)];
        for await (const [letter, body] of box[how]!()) rows.set(this.rowOf(letter, body, keys), letter);
        this.seen.set(placeKey(place), { box, rows });
      } catch (error) {
        this.brokers.watch.signal?.throwIfAborted();
        // What was sent to, and has no reader in the rows, may be a topic.
        const mayBeTopic = box && isBus(place) && !place.subscription && readers.size === 0;
        const names = mayBeTopic ? await this.brokers.subscriptionsOf(place) : undefined;
        if (names?.length) await this.look(names.map((subscription) => this.topology.add({ ...place, subscription })!));
        else this.failures.set(placeKey(place), box ? new BrokerError(error, place, 'read') : (error as Error));
      }
    }
  }

  /** The same source, with the letters among its rows. Its window is the one that has been read. */
  async over(source: RowSource): Promise<RowSource> {
    const rows = [...this.letters.keys()];
    const own = scannedSource({ name: source.name, delayMs: 0, now: () => source.now(), scan: scanOf(rows) });
    const both = async (...asked: [Promise<Selection>, Promise<Selection>]): Promise<Selection> => {
      const [theirs, ours] = await Promise.all(asked);
      return { notes: theirs.notes, rows: theirs.rows.concat(ours.rows) };
    };
    const window = await withOrdersOf(rows, this.window, source);
    return {
      ...source,
      window: () => Promise.resolve({ ...window, rows: window.rows.concat(rows) }),
      search: (...question) => both(source.search(...question), own.search(...question)),
      traces: (traceIds) => both(source.traces(traceIds), own.traces(traceIds)),
    };
  }

  /** The trace and the keys are read as the wrapper reads them. Nothing else of the body is kept. */
  private rowOf(letter: Letter, body: Buffer, keys: readonly letters.DeclaredKey[]): Row {
    const { place, properties } = letter;
    const { content, carried } = letters.openBody(body);
    const inBody = letters.fieldsOf(carried);
    const get = inBody('traceparent') ? inBody : letters.fieldsOf(properties);
    const { traceId, spanId: parentId } = letters.extractContext({ get, body: content });
    const payload = letters.opened(body);
    const found: Record<string, string> = {};
    for (const { name, paths, hash } of keys) {
      const plain = paths.map((path) => letters.valuesAt(payload, path)).find((some) => some.length > 0) ?? [];
      const values = hash ? plain.map((value) => hashKey(value)).filter((value) => this.isKnownHash(value)) : plain;
      if (values.length > 0) found[name] ??= letters.keyText(values);
    }
    return {
      ...{ kind: 'event', name: EVENT.letter, operationName: pathOf(place), time: letter.time, traceId, parentId },
      properties: toProperties({
        ...found,
        [PROPERTY.keys]: Object.keys(found).join() || undefined,
        [PROPERTY.system]: place.system,
        [PROPERTY.deadLetterSource]: place.destination,
        [PROPERTY.subscription]: place.subscription,
        [PROPERTY.messageId]: letter.messageId,
        [PROPERTY.busSequenceNumber]: letter.sequenceNumber,
        [PROPERTY.deadLetter]: letter.reason || undefined,
        [PROPERTY.attempt]: letter.deliveries,
        [PROPERTY.writer]: get === inBody ? undefined : letters.toLabel(properties.$AzureWebJobsParentId, 64),
      }),
    };
  }

  /** Without the app's secret the hash is another, and would make the letter another order's. */
  private isKnownHash(value: string): boolean {
    this.hashes ??= new Set(this.window.rows.flatMap(keysOn).filter((text) => text.startsWith('sha256:')));
    return this.hashes.has(value);
  }
}

export const keysOn = (row: Row): string[] =>
  row.properties[PROPERTY.keys]?.split(',').flatMap((name) => keyValues(row, name)) ?? [];

/** A workspace's window leaves out most orders that look complete. This adds those that some rows belong to. */
export async function withOrdersOf(rows: readonly Row[], window: Window, source: RowSource): Promise<Window> {
  const { sample } = window;
  if (!sample) return window;
  const idsOf = (row: Row): string[] => {
    const values = keyValues(row, sample.terms.key ?? '');
    return values.length > 0 ? values : [row.traceId ?? []].flat();
  };
  const all = rows.filter((row) => row.time >= window.from && idsOf(row).some((id) => !sample.orders.has(id)));
  if (all.length === 0) return window;
  const some = all.slice(-MAX_FETCHED);
  const found = await source.search([...new Set(some.flatMap(idsOf))], 'exact');
  const have = new Set(window.rows.map(({ traceId }) => traceId));
  const wanted = new Set(
    [...some, ...found.rows].flatMap(({ traceId }) => (traceId && !have.has(traceId) ? traceId : [])),
  );
  const whole = await source.traces([...wanted]);
  const parents = new Set(some.flatMap(({ parentId }) => parentId ?? []));
  const ids = [...some, ...whole.rows.filter(({ spanId }) => parents.has(spanId!))].flatMap(idsOf);
  const cut = all.length > some.length ? [`The orders of ${all.length - some.length} dead letters were not read.`] : [];
  return {
    ...window,
    rows: window.rows.concat(whole.rows),
    notes: [
      ...[...window.notes, ...found.notes, ...whole.notes, ...cut],
      'Some orders are known to have stopped only by their dead letters, and may be among the completed too.',
    ],
    exact: false,
    sample: { ...sample, orders: new Map([...ids.map((id) => [id, 1] as const), ...sample.orders]) },
  };
}

/** For `--peek`: a source with what lies in the queues now, and what could not be seen. Nothing is changed. */
export async function peekAt(
  source: RowSource,
  flags: BrokerFlags & SourceFlags,
  terms: Terms,
  watch: Watch,
): Promise<{ source: RowSource; notes: string[] }> {
  const brokers = await Brokers.open(flags, watch);
  try {
    const sightings = await Sightings.open(brokers, await source.window(terms, watch.onProgress), flags.queue);
    await sightings.look(sightings.topology.places);
    const { seen, failures } = sightings;
    if (seen.size === 0 && failures.size > 0) throw [...failures.values()][0]!;
    const notes = [
      ...new Set([...failures.values()].map(({ message }) => message)),
      ...[...seen.values()].flatMap(({ box: { place, unseen } }) =>
        unseen > 0
          ? `A peek shows only the first 32 messages of ${describeBox(place)}, and ${unseen} more were not seen.`
          : [],
      ),
    ];
    return { source: await sightings.over(source), notes };
  } finally {
    await brokers.close();
  }
}
