// A workspace's selection must give what a file gives. It runs where KQL_ENGINE names an engine.
// PIPELINES gives the first and the last seed, such as 1-200.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { LOSSES } from '../simulator/checks/damage.mjs';
import { EPOCH, MINUTE, SECOND } from '../simulator/limits.mjs';
import { random } from '../simulator/random.mjs';
import { drawScenario } from '../simulator/scenario/draw.mjs';
import { drawFault, drawOutage } from '../simulator/scenario/faults.mjs';
import { termsOf } from '../simulator/scenario/shape.mjs';
import { play } from '../simulator/world/play.mjs';
import { fromFile, LEAST, NEEDED, workspaceOf } from './selection-ways.mjs';

const [FIRST, LAST = FIRST] = (process.env.PIPELINES ?? '1-20').split('-').map(Number);
const PER_ENGINE = 10;

/** A drawn pipeline with so many orders, and so few kinds of fault, that most orders share their shape with another. */
async function crowded(seed) {
  const [drawn, rng] = [drawScenario(seed), random('crowd', seed)];
  const faults = Array.from({ length: 3 }, () => drawFault(rng, drawn.functions));
  const share = rng.pick([0.05, 0.15, 0.4]);
  let at = EPOCH;
  const orders = Array.from({ length: 40 }, (_, number) => {
    at += rng.chance(0.5) ? rng.between(1, 150) : rng.between(SECOND, MINUTE);
    return { id: `A-${number + 1}`, number, at, fault: rng.chance(share) ? rng.pick(faults) : undefined };
  });
  const outage = rng.chance(0.2) ? drawOutage(rng, drawn.functions, orders) : undefined;
  const judgedAt = at + rng.pick([1, 10, 25, 120, 120, 3000]) * MINUTE;
  const { scenario, rows, now } = await play({ ...drawn, orders, outage, judgedAt });
  const loss = rng.chance(0.3) ? rng.pick(Object.keys(LOSSES)) : undefined;
  const name = `pipeline ${seed}${loss ? `, where ${loss}` : ''}`;
  return { name, loss, rows, now, ...LOSSES[loss]?.(rows, rng), terms: seed % 2 ? termsOf(scenario) : {} };
}

for (let first = FIRST; first <= LAST; first += PER_ENGINE)
  test(`the selection gives what a file gives, from pipeline ${first} on`, NEEDED, async (t) => {
    const cases = [];
    for (let seed = first; seed <= LAST && cases.length < PER_ENGINE; seed++) cases.push(await crowded(seed));
    const workspace = await workspaceOf(cases);
    t.after(workspace.stop);
    for (const one of cases)
      await t.test(one.name, async () => {
        const answers = [await workspace.answer(one, LEAST), await fromFile(one)];
        // In a file, what is left of a batch whose messages' rows are lost counts as a completed order.
        if (one.loss) for (const { counts } of answers) delete counts.completed;
        assert.deepEqual(...answers);
      });
  });
