// Counts the results of many scenarios, and says which claims they bear out.
import { drawScenario } from '../scenario/draw.mjs';
import { examine } from './examine.mjs';

export const headingOf = ({ test, declared }) => `${test}, ${declared ? 'end declared' : 'no end declared'}`;

export const causeOf = ({ order: { fault } }, { outage, orders }) =>
  fault?.kind ?? (outage ? 'outage' : orders.some((order) => order.fault) ? 'none of its own' : 'healthy');

const add = (map, key) => map.set(key, (map.get(key) ?? 0) + 1);

/** `most` is the share of verdicts that may have the problem. */
const CLAIMS = [
  { text: 'Whole rows, end declared: no false "completed"', test: 'whole', declared: true, problem: 'false completed' },
  { text: 'Whole rows, end declared: no false "stopped"', test: 'whole', declared: true, problem: 'false stopped' },
  {
    text: 'Whole rows, end declared: under 1% "unknown"',
    test: 'whole',
    declared: true,
    problem: 'unknown',
    most: 0.01,
  },
  // Without this one, a judge that always said "waiting" would pass.
  {
    text: 'Whole rows, end declared: under 1% false "waiting"',
    test: 'whole',
    declared: true,
    problem: 'false waiting',
    most: 0.01,
  },
  {
    text: 'Damaged rows, end declared: no false "completed"',
    test: 'damaged',
    declared: true,
    problem: 'false completed',
  },
  { text: 'Rule 4: the same answer alone, shuffled, doubled or mixed', test: 'rule 4', problem: 'changed' },
  { text: 'Rule 5: a loss of rows completes no order', test: 'rule 5', problem: 'turned completed' },
];

/** These are counted, and fail no run. */
const MEASURES = [
  {
    text: 'Whole rows, end declared: stopped, but at another function',
    test: 'whole',
    declared: true,
    problem: 'wrong place',
  },
  { text: 'Rule 2: false "stopped" in sampled rows', test: 'damaged', change: 'sampled', problem: 'false stopped' },
  { text: 'Rule 6: a finding with no evidence', test: 'whole', problem: 'no evidence' },
  { text: 'Rule 7: "unknown" in a healthy pipeline', test: 'whole', cause: 'healthy', problem: 'unknown' },
];

const concerns = (check, result) =>
  ['test', 'declared', 'change', 'cause'].every(
    (field) => check[field] === undefined || check[field] === result[field],
  );

/** Examines `pipelines` seeds from `seed` on. Gives `{ tables, mismatches, claims, measures, orders }`. */
export async function tally({ seed, pipelines, judge, playing }) {
  const tables = new Map();
  const mismatches = new Map();
  const [claims, measures] = [CLAIMS, MEASURES].map((checks) => checks.map((check) => ({ ...check, count: 0, of: 0 })));
  const checks = [...claims, ...measures];

  for (let next = seed; next < seed + pipelines; next++) {
    const scenario = drawScenario(next);
    const results = await examine(scenario, judge, playing).catch((cause) =>
      Promise.reject(new Error(`Seed ${next} threw`, { cause })),
    );
    for (const result of results) {
      const { test, truth, verdict, problem, hidden, change } = result;
      const heading = headingOf(result);
      result.cause = causeOf(truth, scenario);
      if (test === 'whole' || test === 'damaged') {
        if (!tables.has(heading)) tables.set(heading, new Map());
        const row = hidden ? 'not completed, and every sign of that lost' : truth.fair.join(' or ');
        add(tables.get(heading), `${row}|${verdict.state}`);
      }
      for (const check of checks) {
        if (!concerns(check, result)) continue;
        check.of++;
        if (problem !== check.problem) continue;
        check.count++;
        check.seed ??= next;
      }
      if (!problem) continue;
      const group = { heading, problem, cause: result.cause, change, truth: truth.state, verdict: verdict.state };
      const key = Object.values(group).join();
      if (!mismatches.has(key)) mismatches.set(key, { ...group, count: 0, seed: next, order: truth.order.id });
      mismatches.get(key).count++;
    }
  }
  for (const claim of claims) claim.holds = claim.count === 0 || claim.count < (claim.most ?? 0) * claim.of;
  return { tables, mismatches: [...mismatches.values()], claims, measures, orders: claims[0].of };
}
