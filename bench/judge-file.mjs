// Parses a file of the simulator's rows with JSON.parse alone, judges every order in it, and prints how long each took.
import { createReadStream } from 'node:fs';
import { createInterface } from 'node:readline';
import { Analyser } from '../dist/shared/analysis/analyse.js';

const began = performance.now();
const rows = [];
for await (const line of createInterface(createReadStream(process.argv[2]))) rows.push(JSON.parse(line));
const parsed = performance.now();
const terms = { endsAt: ['ship', 'refund'] };
new Analyser(rows, { now: rows.at(-1).time, delayMs: 0 }, terms).orders();
console.log(JSON.stringify({ rows: rows.length, parseMs: parsed - began, judgeMs: performance.now() - parsed }));
