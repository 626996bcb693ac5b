// The rows for a verdict on every order in a workspace, of which few need to travel.
import type { Row } from '../../../rows/row';
import { Analyser } from '../../analyse';
import type { Clock, Order, Terms } from '../../findings';
import { isDeclaration } from '../scanned';
import { UNREAD, type Window } from '../source';
import { samplingNotes } from '../tables/table';
import { everyRowQuery, extentQuery, keyedQuery, untracedQuery } from './queries';
import type { Reader, Span } from './reader';
import { doubtfulShapes, toPicked, unpickedTraces, unusualShapes, type Picked } from './shapes';
import { shapesQuery } from './shapes-query';
import { MAX_ROWS, TOO_MANY, Traces } from './traces';

export interface Sizes {
  /** Up to this many rows are read whole. */
  fewRows: number;
  /** The sample has an order of each shape from each of this many slots of time. */
  slots: number;
  /** So few orders of a shape cost no more than a sample may, and a sample of them says too little about a route. */
  rareOrders: number;
}

const SIZES: Sizes = { fewRows: 20_000, slots: 200, rareOrders: 200 };
/** Reading a shape whole changes the routes that are learned, which may cast doubt on another. */
const MAX_ROUNDS = 6;
/** Keeps the query's text to some 500 KB. */
const MAX_WANTED_CHARACTERS = 350_000;
/** The newest rows with keys tell which key is the first. */
const KEYED_ROWS = 200;

export interface WindowRequest {
  reader: Reader;
  span: Span;
  /** The time before the span in which an order may have begun. */
  earlier: Span;
  clock: Clock;
  terms: Terms;
  declarations: Row[];
}

interface Judged extends Pick<Window, 'rows' | 'sample'> {
  /** All that the rows hold. In a selection, some are there only in part. */
  orders: Order[];
  key?: string;
}

function judge({ clock, terms, declarations }: WindowRequest, own: readonly Row[], sample?: Window['sample']): Judged {
  const rows = [...declarations, ...own.filter((row) => !isDeclaration(row))];
  const analyser = new Analyser(rows, clock, { ...terms, ...sample?.terms });
  return { rows, sample, orders: analyser.orders(), key: analyser.key };
}

async function readWhole(request: WindowRequest): Promise<Judged> {
  const rows = await request.reader.rows(everyRowQuery, request.span, MAX_ROWS);
  if (rows.length >= MAX_ROWS) request.reader.note(TOO_MANY);
  return judge(request, rows);
}

function sampleOf(picked: readonly Picked[], key: string | undefined): Window['sample'] {
  const shifts = new Map<string, number[]>();
  // A trace that a suspect shares stands for itself alone.
  for (const one of picked)
    for (const id of one.traceIds) if (one.count < (shifts.get(id)?.length ?? Infinity)) shifts.set(id, one.shifts);
  // Work with no key counts by its trace, which may be that of an order too.
  for (const one of picked) shifts.set(one.id, one.shifts);
  const orders = new Map([...shifts].map(([id, { length }]) => [id, length]));
  return { orders, terms: { key, shifts } };
}

async function readSelection(request: WindowRequest, lengthMs: number, { slots, rareOrders }: Sizes): Promise<Judged> {
  const { reader, span, clock } = request;
  const key = request.terms.key ?? judge(request, await reader.rows(keyedQuery, span, KEYED_ROWS)).key;
  const shaping = { key, slotMs: Math.ceil(lengthMs / slots) || 1, settled: new Date(clock.now - clock.delayMs) };
  const [traces, wanted] = [new Traces(reader, span), new Set<string>()];
  const untraced = await reader.rows(untracedQuery, span, MAX_ROWS);
  if (untraced.length >= MAX_ROWS) reader.note(TOO_MANY);
  for (let round = 1; ; round++) {
    const all = (await reader.records(shapesQuery({ ...shaping, wanted: [...wanted] }), span, MAX_ROWS)).map(toPicked);
    await traces.add(all.flatMap(({ traceIds }) => traceIds));
    const picked = all.filter(({ traceIds }) => traceIds.every((id) => traces.read.has(id)));
    const judged = judge(request, [...untraced, ...traces.rows], sampleOf(picked, key));
    const shapes = [...unusualShapes(picked, rareOrders), ...doubtfulShapes(picked, judged.orders)];
    // The shapes go first, as they bring most of those orders along.
    const more = shapes.length > 0 ? shapes : unpickedTraces(picked, judged.orders);
    const before = wanted.size;
    for (const text of more) wanted.add(text);
    if (wanted.size === before || picked.length < all.length) return judged;
    if (round === MAX_ROUNDS || [...wanted].join().length > MAX_WANTED_CHARACTERS) {
      reader.note(UNREAD);
      return judged;
    }
  }
}

/** What happened before the span to the orders that were read. One that completes in it may have failed before. */
async function readEarlier({ reader, earlier }: WindowRequest, { orders, key, sample }: Judged): Promise<Row[]> {
  const own = orders.filter(({ id }) => !sample || sample.orders.get(id) === 1);
  const traces = new Traces(reader, earlier);
  const sameKey = await traces.holding(
    own.flatMap((order) => (order.key === undefined ? [] : order.id)),
    key,
  );
  await traces.add([...own.flatMap(({ traceIds }) => traceIds), ...sameKey]);
  return traces.rows;
}

export async function selectWindow(request: WindowRequest, sizes = SIZES): Promise<Window> {
  const { reader, span } = request;
  // An order may pass through several workspaces, and none of them can then tell its shape.
  const [[count = 0, first, last] = []] = reader.scopes.length === 1 ? await reader.records(extentQuery, span) : [];
  const judged = await (Number(count) > sizes.fewRows
    ? readSelection(request, Number(last) - Number(first), sizes)
    : readWhole(request));
  const rows = [...(await readEarlier(request, judged)), ...judged.rows];
  const notes = [...reader.notes, ...samplingNotes(rows)];
  return { rows, notes, sample: judged.sample, from: span.from.getTime(), exact: notes.length === 0 };
}
