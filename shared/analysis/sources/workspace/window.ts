// The rows for a verdict on every order in a workspace, of which few need to travel.
import type { Row } from '../../../rows/row';
import { Analyser } from '../../analyse';
import type { Clock, Order, Terms } from '../../findings';
import { isDeclaration } from '../scanned';
import type { Window } from '../source';
import { samplingNotes } from '../tables/table';
import { everyRowQuery, extentQuery, keyedQuery, untracedQuery } from './queries';
import type { Reader, Span } from './reader';
import { doubtfulShapes, unusualShapes, toPicked, type Picked } from './shapes';
import { shapesQuery } from './shapes-query';
import { MAX_ROWS, TOO_MANY, Traces } from './traces';

/** Up to this many rows are read whole. */
const FEW_ROWS = 20_000;
/** The sample has an order of each shape from each of this many slots of time. */
const SLOTS = 200;
/** Reading a shape whole changes the routes that are learned, which may cast doubt on another. */
const MAX_ROUNDS = 5;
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
  orders: Order[];
  key?: string;
}

function judge({ clock, terms, declarations }: WindowRequest, own: readonly Row[], sample?: Window['sample']): Judged {
  const rows = [...declarations, ...own.filter((row) => !isDeclaration(row))];
  const analyser = new Analyser(rows, clock, { ...terms, ...sample?.terms });
  const orders = analyser.orders().filter(({ id }) => sample?.orders.has(id) ?? true);
  return { rows, sample, orders, key: analyser.key };
}

async function readWhole(request: WindowRequest): Promise<Judged> {
  const rows = await request.reader.rows(everyRowQuery, request.span, MAX_ROWS);
  if (rows.length >= MAX_ROWS) request.reader.note(TOO_MANY);
  return judge(request, rows);
}

function sampleOf(picked: readonly Picked[], key: string | undefined): Window['sample'] {
  const weights = new Map<string, number>();
  // A trace that a suspect shares stands for itself alone.
  for (const { traceIds, count } of picked)
    for (const id of traceIds) weights.set(id, Math.min(count, weights.get(id) ?? count));
  return { orders: new Map(picked.map(({ id, count }) => [id, count])), terms: { key, weights } };
}

async function readSelection(request: WindowRequest, lengthMs: number): Promise<Judged> {
  const { reader, span, clock } = request;
  const key = request.terms.key ?? judge(request, await reader.rows(keyedQuery, span, KEYED_ROWS)).key;
  const shaping = { key, slotMs: Math.ceil(lengthMs / SLOTS) || 1, settled: new Date(clock.now - clock.delayMs) };
  const [traces, whole] = [new Traces(reader, span), [] as string[]];
  const untraced = await reader.rows(untracedQuery, span, MAX_ROWS);
  for (let round = 1; ; round++) {
    const all = (await reader.records(shapesQuery({ ...shaping, whole }), span, MAX_ROWS)).map(toPicked);
    await traces.add(all.flatMap(({ traceIds }) => traceIds));
    const picked = all.filter(({ traceIds }) => traceIds.every((id) => traces.read.has(id)));
    const judged = judge(request, [...untraced, ...traces.rows], sampleOf(picked, key));
    const more = new Set([...unusualShapes(picked), ...doubtfulShapes(picked, judged.orders)]);
    if (more.size === 0 || picked.length < all.length || round === MAX_ROUNDS) return judged;
    whole.push(...more);
  }
}

/** What happened before the span to the orders that do not read as completed without it. */
async function readEarlier({ reader, earlier }: WindowRequest, { orders, key }: Judged): Promise<Row[]> {
  const open = orders.filter(({ state }) => state !== 'completed');
  const traces = new Traces(reader, earlier);
  const sameKey = await traces.holding(
    open.flatMap((order) => (order.key === undefined ? [] : order.id)),
    key,
  );
  await traces.add([...open.flatMap(({ traceIds }) => traceIds), ...sameKey]);
  return traces.rows;
}

export async function selectWindow(request: WindowRequest): Promise<Window> {
  const { reader, span } = request;
  // An order may pass through several workspaces, and none of them can then tell its shape.
  const [[count = 0, first, last] = []] = reader.scopes.length === 1 ? await reader.records(extentQuery, span) : [];
  const judged = await (Number(count) > FEW_ROWS
    ? readSelection(request, Number(last) - Number(first))
    : readWhole(request));
  const rows = [...(await readEarlier(request, judged)), ...judged.rows];
  const notes = [...reader.notes, ...samplingNotes(rows)];
  return { rows, notes, sample: judged.sample, from: span.from.getTime(), exact: notes.length === 0 };
}
