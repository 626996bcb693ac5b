import { printTable } from '../figures.mjs';
import { readFates } from './fates.mjs';
import { judgeTraces } from './traces.mjs';

const EXAMPLES = 5;

/** Gives each claim with its `counterexamples`, named as its break is. One is enough to fail it. */
export async function checkClaims({ gateway, acknowledged, kills, ledger, openings, operator, retentionMs }) {
  const fates = await readFates(gateway, acknowledged, ledger);
  const ids = (test) => fates.filter(test).map(({ id }) => id);
  const { inAnotherTrace, traces, broken, verdicts, wrongVerdicts } = await judgeTraces(gateway, fates, kills);
  const replays = [...operator.accepted];
  const counts = {
    acknowledged: fates.length,
    stored: ids(({ writes }) => writes.length > 0).length,
    'dead lettered': ids(({ writes, letters }) => writes.length === 0 && letters.length > 0).length,
    replayed: replays.length,
    'deleted by retention': ledger.deletions.length,
  };
  const claims = [
    // An acknowledged event is neither stored nor an open dead letter.
    { name: 'lost', counterexamples: ids(({ writes, letters }) => writes.length + letters.length === 0) },
    // An id was written again with no deletion between.
    { name: 'stored-twice', counterexamples: ids(({ storedTwice }) => storedTwice) },
    // Data differs from what was sent, but for dates that the host respells.
    { name: 'changed', counterexamples: ids(({ changed }) => changed) },
    // The routes cannot give an event's or a letter's data.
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
    // A request's trace lacks a hop or a parent, or has a doubled row.
    { name: 'whole-traces', counterexamples: broken, of: traces },
    // A stored event is not `completed`, or a dead letter is not `stopped`.
    { name: 'right-verdicts', counterexamples: wrongVerdicts, of: verdicts },
  ];
  return { counts, claims: claims.map((claim) => ({ ...claim, holds: claim.counterexamples.length === 0 })) };
}

const figureOf = ({ counterexamples: { length }, of }) => (of ? `${of - length} of ${of}` : length);

export function printReport({ counts, claims }) {
  printTable([
    ...Object.entries(counts).map((row) => [...row, '']),
    ...claims.map((claim) => [claim.name.replaceAll('-', ' '), figureOf(claim), claim.holds ? '' : 'FAILS']),
  ]);
  for (const { name, counterexamples } of claims)
    if (counterexamples.length > 0)
      console.log(`\nAgainst ${name}:\n  ${counterexamples.slice(0, EXAMPLES).join('\n  ')}`);
}
