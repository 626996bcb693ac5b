import { EPOCH, HOUR, MINUTE, SECOND } from '../limits.mjs';
import { random } from '../random.mjs';
import { drawFault, drawOutage } from './faults.mjs';
import { drawPipeline } from './pipeline.mjs';

/** The pipeline, orders, faults and time of judgement that a seed stands for. `shape.mjs` describes the result. */
export function drawScenario(seed) {
  const rng = random('scenario', seed);
  const pipeline = drawPipeline(rng);
  // Only a busy window lets a reader learn which subscribers take everything.
  const busy = rng.chance(0.06);
  const healthy = rng.chance(0.1);

  let at = EPOCH;
  const orders = Array.from({ length: busy ? rng.between(40, 60) : rng.between(1, 8) }, (_, number) => {
    at += rng.chance(0.5) ? rng.between(1, 150) : rng.between(SECOND, MINUTE);
    const faulty = !healthy && rng.chance(busy ? 0.08 : 0.4);
    return { id: `A-${number + 1}`, number, at, fault: faulty ? drawFault(rng, pipeline.functions) : undefined };
  });
  const outage = !healthy && rng.chance(busy ? 0.25 : 0.08);
  const wait = rng.pick([SECOND, 2 * MINUTE, 20 * MINUTE, 2 * HOUR, 2 * HOUR, 48 * HOUR]);
  return {
    seed,
    ...pipeline,
    orders,
    outage: outage ? drawOutage(rng, pipeline.functions, orders) : undefined,
    withinMs: rng.pick([15 * MINUTE, 15 * MINUTE, 30 * MINUTE, HOUR]),
    judgedAt: at + rng.between(0, wait),
  };
}
