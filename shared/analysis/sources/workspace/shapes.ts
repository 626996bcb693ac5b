// Which shapes of order must be read whole.
import { groupBy } from '../../collections';
import type { Order } from '../../findings';
import { STEP_END, TIMES } from './shapes-query';

/** An order that Log Analytics picked. */
export interface Picked {
  /** Its key's value, or its trace's id. */
  id: string;
  traceIds: string[];
  shape: string;
  /** How many orders it stands for. */
  count: number;
  /** The slot of time in which those began. */
  slot: number;
  /** It was picked for its own sake, and is no part of a sample. */
  alone: boolean;
}

/** A shape falls short of the usual where this many times as many orders did all that it did, and more. */
const USUAL = 4;
/** So few orders cost no more than a sample may, and a sample of them says too little about a route. */
const FEW = 200;
/** Comparing a sampled shape with every other takes too long beyond this. */
const MAX_SHAPES = 20_000;

export const toPicked = ([, id, traces, shape, count, slot, alone]: unknown[]): Picked => ({
  id: String(id),
  traceIds: JSON.parse(String(traces)) as string[],
  shape: String(shape),
  count: Number(count),
  slot: Number(slot),
  alone: alone === true,
});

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
 * The rare shapes, and those with fewer steps than is usual over all or in one slot of time: a subscriber did not take
 * its message, or a run sent less. Their sample may read as completed, where all their rows would show an outage or
 * a logged error.
 */
export function unusualShapes(picked: readonly Picked[]): string[] {
  const shapes = [...groupBy(picked, ({ shape }) => shape)].map(([shape, own]) => ({
    shape,
    own,
    steps: new Set(shape.split(STEP_END).map((step) => step.split(TIMES)[0]!)),
  }));
  function isShort({ steps, own }: (typeof shapes)[number]): boolean {
    const longer = shapes
      .filter((other) => other.steps.size > steps.size && [...steps].every((step) => other.steps.has(step)))
      .flatMap((other) => other.own);
    if (total(longer) >= USUAL * total(own)) return true;
    const slots = groupBy(own, ({ slot }) => slot);
    return [...groupBy(longer, ({ slot }) => slot)].some(
      ([slot, some]) => total(some) >= USUAL * (total(slots.get(slot) ?? []) || 1),
    );
  }
  return shapes
    .filter(
      (one) => total(one.own) > one.own.length && (total(one.own) <= FEW || shapes.length > MAX_SHAPES || isShort(one)),
    )
    .map(({ shape }) => shape);
}

/** The shapes that their sample cannot stand for: one of it has not completed, or only some of it are orders. */
export function doubtfulShapes(picked: readonly Picked[], orders: readonly Order[]): string[] {
  const states = new Map(orders.map(({ id, state }) => [id, state]));
  return sampled(picked).flatMap(([shape, own]) => {
    const first = states.get(own[0]!.id);
    return (first ?? 'completed') === 'completed' && own.every(({ id }) => states.get(id) === first) ? [] : shape;
  });
}
