// Judges the judge: draws pipelines, plants faults, and holds the analysis's verdicts against what really happened.
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { analysis } from './checks/judge.mjs';
import { tally } from './checks/tally.mjs';
import { report } from './report.mjs';
import { shop } from './shop.mjs';
import { show } from './show.mjs';

const USAGE = `npm run simulate -- [--pipelines 1000] [--seed 1] [--all]
    Tables of truth against verdict for that many seeds. Exits with 1 if a claim fails. --all lists every kind of mismatch.
npm run simulate -- --seed N --show [--order A-1] [--only "damaged, no end"] [--unshrunk]
    One seed's mismatch, in the smallest pipeline that still shows it. --only takes a part of a heading.
npm run --silent simulate -- --shop 100000 [--truths FILE]
    The rows of that many orders through one pipeline, one to a line.`;

const text = { type: 'string' };
const flag = { type: 'boolean' };
const { values } = parseArgs({
  options: {
    pipelines: text,
    seed: text,
    all: flag,
    show: flag,
    order: text,
    only: text,
    unshrunk: flag,
    shop: text,
    truths: text,
    help: flag,
  },
});

function count(name, otherwise) {
  const given = values[name] ?? otherwise;
  if (!/^[1-9]\d*$/.test(given)) throw new Error(`--${name} takes a whole number from 1, not "${given}".`);
  return Number(given);
}

// `console` belongs to the simulated apps: the library makes rows of it.
const print = (lines) => process.stdout.write(`${lines}\n`) || once(process.stdout, 'drain');
const seed = count('seed', 1);

if (values.help) print(USAGE);
else if (values.show)
  print(await show({ seed, order: values.order, only: values.only, shrinks: !values.unshrunk, judge: analysis }));
else if (values.shop) {
  const all = [];
  for await (const { rows, truths } of shop({ orders: count('shop'), seed })) {
    await print(rows.map((row) => JSON.stringify(row)).join('\n'));
    all.push(...truths);
  }
  if (values.truths) writeFileSync(values.truths, JSON.stringify(all));
} else {
  const pipelines = count('pipelines', 1000);
  const counted = await tally({ seed, pipelines, judge: analysis });
  print(`${pipelines} pipelines from seed ${seed}, with ${counted.orders} orders`);
  print(report(counted, values.all ? Infinity : 12));
  process.exitCode = counted.claims.every(({ holds }) => holds) ? 0 : 1;
}
