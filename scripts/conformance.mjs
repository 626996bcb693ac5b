// Runs the conformance suite, on the local host or on another: npm run conformance -- --host func
import { spawnSync } from 'node:child_process';
import { parseArgs } from 'node:util';

const { host } = parseArgs({ options: { host: { type: 'string' } } }).values;
const env = { ...process.env, ...(host && { CONFORMANCE_HOST: host }) };
const files = ['conformance.test', 'triggers.test', 'redrive.test', 'apps'].map(
  (name) => `test/conformance/${name}.mjs`,
);
const flags = ['--test', '--test-reporter=spec', '--test-concurrency=1', ...files];
process.exit(spawnSync(process.execPath, flags, { stdio: 'inherit', env }).status ?? 1);
