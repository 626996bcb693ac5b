// Runs the tests. Arguments narrow them to paths that hold one of the words: npm test -- gateway/input
import { availableParallelism } from 'node:os';
import { resolve } from 'node:path';
import { run } from 'node:test';
import { spec } from 'node:test/reporters';
import { globSync } from 'tinyglobby';
import { newCertificate } from '../dist/local/ingestion/certificate.js';

/** These start first, so that no core is left idle while one of them finishes. */
const SLOW =
  /redrive|viewer|gateway\/(events|recovery|outages)|planted|promises|commands|workspace|conformance|simulator|pipeline|publish\./;

const wanted = process.argv.slice(2);
const all = globSync('test/**/*.test.mjs').sort();
const unknown = wanted.find((word) => !all.some((file) => file.includes(word)));
if (unknown) throw new Error(`No test file matches ${unknown}`);

const files = all
  .filter((file) => wanted.length === 0 || wanted.some((word) => file.includes(word)))
  .sort((a, b) => SLOW.test(b) - SLOW.test(a));

// A run starts hundreds of processes, which inherit these settings.
const { env } = process;
// Node parses every certificate as it starts, and tests talk to loopback alone.
delete env.NODE_EXTRA_CA_CERTS;
env.TEST_IDENTITY = JSON.stringify(await newCertificate());
if (process.version.startsWith('v20.'))
  env.NODE_OPTIONS = `--require ${JSON.stringify(resolve('test/support/short-lived.cjs'))} ${env.NODE_OPTIONS ?? ''}`;
else env.NODE_COMPILE_CACHE ??= resolve('node_modules/.cache/node');

// A test of the local stack spends part of its time waiting, so each core takes two files.
run({ files, concurrency: 2 * availableParallelism(), timeout: 300_000 * Number(env.PATIENCE ?? 1) })
  .on('test:fail', ({ todo }) => todo || (process.exitCode = 1))
  .compose(new spec())
  .pipe(process.stdout);
