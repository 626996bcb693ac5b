import { printTable } from '../figures.mjs';
import { readFates } from './fates.mjs';
import { judgeTraces } from './traces.mjs';

const EXAMPLES = 5;

/** Gives each claim with its `counterexamples`, named as its break is. One with a `least` share allows a few. */
export async function checkClaims({ gateway, acknowledged, ledger, openings, operator, retentionMs }) {
  const fates = await readFates(gateway, acknowledged, ledger);
  const ids = (test) => fates.filter(test).map(({ id }) => id);
  const { inAnotherTrace, traces, broken, verdicts, wrongVerdicts } = await judgeTraces(gateway, fates);
  const replays = [...operator.accepted];
  const counts = {
    acknowledged: fates.length,
    stored: ids(({ writes }) => writes.length > 0).length,
    'dead lettered': ids(({ writes, letters }) => writes.length === 0 && letters.length > 0).length,
    replayed: replays.length,
    'deleted by retention': ledger.deletions.length,
  };
  const claims = [
    { name: 'lost', counterexamples: ids(({ writes, letters }) => writes.length + letters.length === 0) },
    { name: 'stored-twice', counterexamples: ids(({ storedTwice }) => storedTwice) },
    { name: 'changed', counterexamples: ids(({ changed }) => changed) },
    { name: 'unreadable', counterexamples: ids(({ unreadable }) => unreadable) },
    {
      name: 'deleted-early',
      counterexamples: ledger.deletions.filter(({ ageMs }) => !(ageMs >= retentionMs)).map(({ id }) => id),
    },
    {
      name: 'replayed-twice',
      counterexamples: replays.filter(([id, times]) => times > (openings.get(id) ?? 0)).map(([id]) => id),
    },
    { name: 'in-another-trace', counterexamples: inAnotherTrace },
    { name: 'whole-traces', counterexamples: broken, of: traces, least: 0.999 },
    { name: 'right-verdicts', counterexamples: wrongVerdicts, of: verdicts, least: 0.999 },
  ];
  for (const claim of claims) {
    // One miss among fewer than 1,000 says nothing against a share of 99.9%.
    const allowed = claim.least ? Math.max(1, claim.of * (1 - claim.least)) : 0;
    claim.holds = claim.counterexamples.length <= allowed + 1e-9;
  }
  return { counts, claims };
}

function figureOf({ counterexamples: { length }, of }) {
  return of ? `${of - length} of ${of} (${(Math.floor((1 - length / of) * 10_000) / 100).toFixed(2)}%)` : length;
}

export function printReport({ counts, claims }) {
  printTable([
    ...Object.entries(counts).map((row) => [...row, '']),
    ...claims.map((claim) => [claim.name.replaceAll('-', ' '), figureOf(claim), claim.holds ? '' : 'FAILS']),
  ]);
  for (const { name, counterexamples } of claims)
    if (counterexamples.length > 0)
      console.log(`\nAgainst ${name}:\n  ${counterexamples.slice(0, EXAMPLES).join('\n  ')}`);
}
