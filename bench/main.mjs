// npm run bench -- [part…|all] [--rounds 7] [--json]
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { analysis } from './analysis.mjs';
import { bundle } from './bundle.mjs';
import { gateway } from './gateway.mjs';
import { growth } from './growth.mjs';
import { ledger } from './ledger.mjs';
import { letters } from './letters.mjs';
import { peers } from './peers.mjs';
import { stream } from './stream.mjs';
import { stuck } from './stuck.mjs';
import { trace } from './trace.mjs';
import { viewer } from './viewer.mjs';

const PARTS = { peers, growth, stream, bundle, gateway, trace, stuck, viewer, analysis, letters, ledger };
/** What runs when no part is named, in about five minutes. */
const USUAL = ['peers', 'stream', 'bundle', 'gateway'];
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { json: { type: 'boolean' }, rounds: { type: 'string', default: '7' } },
});
const named = positionals.flatMap((name) => (name === 'all' ? Object.keys(PARTS) : name));
const chosen = new Set([...named, ...(values.json ? ['peers'] : named.length === 0 ? USUAL : [])]);
const rounds = Number(values.rounds);
for (const name of chosen)
  if (!Object.hasOwn(PARTS, name)) throw new Error(`The parts are ${Object.keys(PARTS).join(', ')}, not "${name}"`);
if (!Number.isInteger(rounds) || rounds < 1)
  throw new Error(`--rounds takes a whole number from 1, not "${values.rounds}"`);

console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}`);
const results = {};
for (const name of chosen) results[name] = await PARTS[name]({ rounds });
if (values.json) console.log(JSON.stringify(results.peers));
