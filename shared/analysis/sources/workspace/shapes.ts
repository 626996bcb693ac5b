// Which orders a sample cannot stand for.
import { groupBy } from '../../collections';
import type { Order } from '../../findings';
import { STEP_END, TIMES } from './facts-query';

/** An order that Log Analytics picked. */
export interface Picked {
  /** Its key's value, or its trace's id. */
  id: string;
  traceIds: string[];
  shape: string;
  /** How many orders it stands for. */
  count: number;
  /** How many milliseconds after it each of those began. */
  shifts: number[];
  /** It was picked for its own sake, and is no part of a sample. */
  alone: boolean;
}

/** A shape falls short of the usual where this many times as many orders did all that it did, and more. */
const USUAL = 4;
/** Comparing a sampled shape with every other takes too long beyond this. */
const MAX_SHAPES = 20_000;

export function toPicked([, id, traces, shape, start, starts, alone]: unknown[]): Picked {
  const shifts = (JSON.parse(String(starts)) as number[]).map((time) => time - Number(start));
  const traceIds = JSON.parse(String(traces)) as string[];
  return { id: String(id), traceIds, shape: String(shape), count: shifts.length, shifts, alone: alone === true };
}

/** The shapes of which some orders have not been read, with their samples. */
const sampled = (picked: readonly Picked[]): [string, Picked[]][] =>
  [
    ...groupBy(
      picked.filter(({ alone }) => !alone),
      ({ shape }) => shape,
    ),
  ].filter(([, own]) => own.some(({ count }) => count > 1));

const total = (some: readonly Picked[]): number => some.reduce((sum, { count }) => sum + count, 0);

/**
 * The rare shapes, and those with fewer steps than is usual: a subscriber did not take its message, or a run sent less.
 * Their sample may read as completed, where all their rows would show a fault.
 */
export function unusualShapes(picked: readonly Picked[], rare: number): string[] {
  const shapes = [...groupBy(picked, ({ shape }) => shape)].map(([shape, own]) => ({
    shape,
    own,
    steps: new Set(shape.split(STEP_END).map((step) => step.split(TIMES)[0]!)),
  }));
  function isShort({ steps, own }: (typeof shapes)[number]): boolean {
    const longer = shapes
      .filter((other) => other.steps.size > steps.size && [...steps].every((step) => other.steps.has(step)))
      .flatMap((other) => other.own);
    return total(longer) >= USUAL * total(own);
  }
  return shapes
    .filter(
      (one) =>
        total(one.own) > one.own.length && (total(one.own) <= rare || shapes.length > MAX_SHAPES || isShort(one)),
    )
    .map(({ shape }) => shape);
}

const isKeyless = ({ id, traceIds }: Picked): boolean => id === traceIds[0];

/**
 * The shapes that their sample cannot stand for: one of it has not completed, only some of it are orders, or the analysis
 * joins or parts its traces otherwise than the query did.
 * @param orders all that the rows hold, in whole or in part
 */
export function doubtfulShapes(picked: readonly Picked[], orders: readonly Order[]): string[] {
  const byId = new Map(orders.map((order) => [order.id, order]));
  const byTrace = groupBy(
    orders.flatMap((order) => order.traceIds.map((traceId) => ({ traceId, order }))),
    ({ traceId }) => traceId,
  );
  function isPlain(one: Picked): boolean {
    const { state = 'completed', traceIds = [] } = byId.get(one.id) ?? {};
    // Orders with keys may share a trace, as in a batch, and the query counts each of them.
    const isCounted = ({ order }: { order: Order }): boolean =>
      order.id === one.id || (order.key !== undefined && !isKeyless(one));
    return (
      state === 'completed' &&
      traceIds.every((id) => one.traceIds.includes(id)) &&
      one.traceIds.every((id) => byTrace.get(id)?.every(isCounted) ?? true)
    );
  }
  return sampled(picked).flatMap(([shape, own]) =>
    own.every((one) => isPlain(one) && byId.has(one.id) === byId.has(own[0]!.id)) ? [] : shape,
  );
}

/** The traces of the orders that were not picked, though some work of theirs that has no key was. */
export function unpickedTraces(picked: readonly Picked[], orders: readonly Order[]): string[] {
  const ids = new Set(picked.map(({ id }) => id));
  const [traces, keyless] = [new Set(picked.flatMap(({ traceIds }) => traceIds)), picked.filter(isKeyless)];
  const loose = new Set(keyless.map(({ id }) => id));
  return orders
    .filter(({ id, key, traceIds }) =>
      key === undefined
        ? !traces.has(id) && traceIds.some((one) => traces.has(one))
        : !ids.has(id) && traceIds.some((one) => loose.has(one)),
    )
    .flatMap(({ traceIds }) => traceIds);
}
