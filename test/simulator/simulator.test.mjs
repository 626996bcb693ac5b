import assert from 'node:assert/strict';
import { test } from 'node:test';
import { keyValues } from '../../dist/shared/rows/key-values.js';
import { analysis } from './checks/judge.mjs';
import { shrink } from './checks/shrink.mjs';
import { tally } from './checks/tally.mjs';
import { report } from './report.mjs';
import { drawScenario } from './scenario/draw.mjs';
import { CAUSES, shop } from './shop.mjs';
import { truthsOf } from './truth.mjs';
import { KEY } from './world/library.mjs';
import { play } from './world/play.mjs';

/** A judge that gives every order the state that `stateOf` finds in all the rows. */
const naive = (stateOf) => (rows) => {
  const verdict = { state: stateOf(rows), findings: [] };
  const ids = rows.flatMap((row) => keyValues(row, KEY));
  return { all: () => new Map(ids.map((id) => [id, verdict])), one: () => verdict };
};

/** Every judge is given the same rows of a seed. */
const plays = [];
const playing = (scenario) => (plays[scenario.seed] ??= play(scenario));

async function brokenBy(stateOf) {
  const { claims } = await tally({ seed: 1, pipelines: 12, judge: naive(stateOf), playing });
  return claims.filter(({ holds }) => !holds).map(({ test, problem }) => `${test}: ${problem}`);
}

test('the analysis bears out every claim over 60 pipelines', async () => {
  const counted = await tally({ seed: 1, pipelines: 60, judge: analysis, playing });
  assert.ok(
    counted.claims.every(({ holds, of }) => holds && of > 0),
    report(counted, 5),
  );
});

test('a judge that always gives one answer is caught', async () => {
  assert.deepEqual(await brokenBy(() => 'completed'), ['whole: false completed', 'damaged: false completed']);
  assert.deepEqual(await brokenBy(() => 'stopped'), ['whole: false stopped']);
  assert.deepEqual(await brokenBy(() => 'waiting'), ['whole: false waiting']);
  assert.deepEqual(await brokenBy(() => 'unknown'), ['whole: unknown']);
});

test('a judge whose answer turns on the number of rows breaks rules 4 and 5', async () => {
  const broken = await brokenBy((rows) => (rows.length % 2 ? 'completed' : 'stopped'));
  assert.ok(broken.includes('rule 4: changed') && broken.includes('rule 5: turned completed'), broken.join());
});

test('a seed gives the same rows every time', async () => {
  const rowsOf = async () =>
    JSON.stringify((await play(drawScenario(3))).rows, (key, value) =>
      ['stack', 'faas.coldstart'].includes(key) ? undefined : value,
    );
  assert.equal(await rowsOf(), await rowsOf());
});

test('a scenario shrinks to the one order that stops', async () => {
  const stops = async (scenario) => truthsOf(await play(scenario), true).some(({ state }) => state === 'stopped');
  const large = drawScenario(8);
  const small = await shrink(large, stops);
  assert.ok(large.orders.length > 1 && small.functions.length < large.functions.length);
  assert.equal(small.orders.length, 1);
  assert.ok(await stops(small));
});

test('every tenth order of the shop stops, for each cause in turn', async () => {
  const { rows, truths } = (await shop({ orders: 50, every: 10 }).next()).value;
  const stopped = truths.filter(({ state }) => state !== 'completed');
  assert.deepEqual(
    stopped.map((truth) => [truth.id, truth.state, truth.cause, truth.function]),
    ['invoice', 'charge', 'charge', 'reserve', 'ship'].map((at, i) => [`A-${i + 1}0`, 'stopped', CAUSES[i], at]),
  );
  assert.equal(rows.filter(({ name }) => name === 'No price for A-10').length, 10);
});
