// Which shapes of order must be read whole.
import { groupBy } from '../../collections';
import type { Order } from '../../findings';
import { STEP_END, TIMES } from './shapes-query';

/** An order that Log Analytics picked. */
export interface Picked {
  /** Its key's value, or its trace's id. */
  id: string;
  traceIds: string[];
  /** Empty where it stands for itself alone. */
  shape: string;
  /** How many orders it stands for. */
  count: number;
}

/** A shape falls short of the usual where this many times as many orders did all that it did, and more. */
const USUAL = 4;
/** Comparing every two shapes takes too long beyond this, and so many leave little to gain from a sample. */
const MAX_SHAPES = 2000;

export const toPicked = ([, id, traces, shape, count]: unknown[]): Picked => ({
  id: String(id),
  traceIds: JSON.parse(String(traces)) as string[],
  shape: String(shape),
  count: Number(count),
});

/** The shapes of which some orders have not been read, with their samples. */
const sampled = (picked: readonly Picked[]): [string, Picked[]][] =>
  [...groupBy(picked, ({ shape }) => shape)].filter(([, own]) => own.some(({ count }) => count > 1));

/**
 * The shapes with fewer steps than is usual: a subscriber did not take its message, or a run sent less. Their sample
 * may read as completed, and yet a line that another run logged about one of them may say otherwise.
 */
export function shortShapes(picked: readonly Picked[]): string[] {
  const shapes = sampled(picked).map(([shape, own]) => ({
    shape,
    steps: new Set(shape.split(STEP_END).map((step) => step.split(TIMES)[0]!)),
    count: own.reduce((sum, { count }) => sum + count, 0),
  }));
  const isShort = ({ steps, count }: (typeof shapes)[number]): boolean =>
    shapes
      .filter((other) => other.steps.size > steps.size && [...steps].every((step) => other.steps.has(step)))
      .reduce((sum, other) => sum + other.count, 0) >=
    USUAL * count;
  return shapes.filter((one) => shapes.length > MAX_SHAPES || isShort(one)).map(({ shape }) => shape);
}

/** The shapes that their sample cannot stand for: one of it has not completed, or only some of it are orders. */
export function doubtfulShapes(picked: readonly Picked[], orders: readonly Order[]): string[] {
  const states = new Map(orders.map(({ id, state }) => [id, state]));
  return sampled(picked).flatMap(([shape, own]) => {
    const first = states.get(own[0]!.id);
    return (first ?? 'completed') === 'completed' && own.every(({ id }) => states.get(id) === first) ? [] : shape;
  });
}
