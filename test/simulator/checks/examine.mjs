// Judges one scenario's rows, whole and damaged, and holds each verdict against the truth.
import { random } from '../random.mjs';
import { termsOf } from '../scenario/shape.mjs';
import { truthsOf } from '../truth.mjs';
import { play } from '../world/play.mjs';
import { DAMAGE, DISGUISES, LOSSES } from './damage.mjs';

/** An order of which no row is left gets no verdict. */
const ABSENT = { state: 'absent', findings: [] };

const gist = ({ state, findings } = ABSENT) =>
  [state, ...findings.map((finding) => `${finding.state} ${finding.kind} ${finding.function}`).sort()].join();

/** What is wrong with a verdict on whole rows, if anything. */
function faultOf(truth, { state, findings }) {
  if (state === 'unknown' || state === 'absent') return 'unknown';
  if (!truth.fair.includes(state)) return `false ${state}`;
  if (findings.some(({ evidence }) => evidence.length === 0)) return 'no evidence';
  const named = findings.flatMap((finding) =>
    finding.state === 'stopped' ? [finding.function, finding.consumer] : [],
  );
  return state === 'stopped' && !named.some((name) => name && truth.at.includes(name)) ? 'wrong place' : undefined;
}

/**
 * Gives a result `{ truth, verdict, rows, declared, test, change, problem, hidden }` for each order and each way of
 * looking at it. `test` is `whole`, `damaged`, `rule 4` or `rule 5`, and `change` says what was done to the rows.
 */
export async function examine(scenario, judge, playing = play) {
  const played = await playing(scenario);
  const results = [];
  for (const declared of [true, false]) results.push(...examineWith(played, declared, judge));
  return results;
}

function* examineWith(played, declared, judge) {
  const { scenario, now } = played;
  const rngFor = (purpose) => random(purpose, scenario.seed);
  const judged = (rows, time = now) => judge(rows, time, declared ? termsOf(scenario) : {});
  const truths = truthsOf(played, declared);
  const whole = judged(played.rows).all();
  const base = { declared, rows: played.rows, now };

  for (const truth of truths) {
    const verdict = whole.get(truth.order.id) ?? ABSENT;
    yield { ...base, test: 'whole', truth, verdict, problem: faultOf(truth, verdict) };
  }

  const rng = rngFor(`disguise ${declared}`);
  const disguise = rng.pick(Object.keys(DISGUISES));
  const disguised = DISGUISES[disguise](played.rows, rng, now);
  const again = judged(disguised);
  const compare = (truth, verdict = ABSENT, change) => {
    const before = whole.get(truth.order.id);
    const problem = gist(verdict) === gist(before) ? undefined : 'changed';
    return { ...base, rows: disguised, test: 'rule 4', change, truth, verdict, before, problem };
  };
  // Asked first, so that nothing worked out for the other orders can have helped.
  const asked = rng.pick(truths);
  const alone = again.one(asked.order.id);
  const among = again.all();
  if (gist(among.get(asked.order.id)) === gist(whole.get(asked.order.id))) yield compare(asked, alone, 'asked alone');
  for (const truth of truths) yield compare(truth, among.get(truth.order.id), disguise);

  const everyRow = new Set(played.rows);
  for (const change of rngFor('damage').shuffled(Object.keys(DAMAGE)).slice(0, 2)) {
    const { rows, kept, now: cutAt } = DAMAGE[change](played.rows, rngFor(change));
    const verdicts = judged(rows, cutAt).all();
    for (const truth of truths) {
      const verdict = verdicts.get(truth.order.id) ?? ABSENT;
      const before = whole.get(truth.order.id);
      const wrong = ['completed', 'stopped'].includes(verdict.state) && !truth.fair.includes(verdict.state);
      // No reader can find a debt of which every sign is gone.
      const hidden = !truth.fair.includes('completed') && !truth.isShownBy(kept) && truth.isShownBy(everyRow);
      const missed = wrong && verdict.state === 'completed' && !hidden;
      const problem = missed || (wrong && verdict.state === 'stopped') ? `false ${verdict.state}` : undefined;
      const result = { ...base, rows, now: cutAt ?? now, change, truth, verdict, before, hidden };
      yield { ...result, test: 'damaged', problem };
      // With no declared end, routes are learned from the other orders, and a greater loss can take those away too.
      if (change in LOSSES && (declared || change === 'one row lost') && before?.state !== 'completed')
        yield { ...result, test: 'rule 5', problem: missed ? 'turned completed' : undefined };
    }
  }
}
