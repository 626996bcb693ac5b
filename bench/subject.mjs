import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { ENV, folderWith, ROOT, until } from '../test/support/basics.mjs';
import { HOST_JSON } from '../test/support/stack.mjs';
import { CERTIFICATE, startCounter } from './ingestion.mjs';

export const SUBJECTS = { floor: 'subject', ai2: 'peers', ai3: 'peers', otel: 'peers', tracehop: 'subject' };

const SETTINGS = {
  WEBSITE_SITE_NAME: 'bench',
  FUNCTIONS_WORKER_RUNTIME: 'node',
  FUNCTIONS_EXTENSION_VERSION: '~4',
  APPLICATION_INSIGHTS_NO_STATSBEAT: 'true',
  APPLICATIONINSIGHTS_SDKSTATS_DISABLED: 'true',
  // With the default of 2,048, OpenTelemetry's queues lose rows at this rate.
  OTEL_BSP_MAX_QUEUE_SIZE: '100000',
  OTEL_BLRP_MAX_QUEUE_SIZE: '100000',
};

/** The worker, built on its own. The one in dist/ loads the library, which every subject would then pay for. */
const WORKER = join(folderWith(), 'worker.cjs');
buildSync({ entryPoints: [join(ROOT, 'bench/subject/worker.mjs')], outfile: WORKER, bundle: true, platform: 'node' });

/** Starts a fresh process with an ingestion endpoint of its own, and times it to its first response. */
export async function launch(name, execArgv = []) {
  const expected = { request: 1, dependency: 1, log: 1 };
  const ingestion = await startCounter();
  const { received } = ingestion;
  const cwd = folderWith({ 'package.json': { name: 'bench' }, 'host.json': HOST_JSON });
  const env = {
    ...ENV,
    ...SETTINGS,
    TMPDIR: cwd,
    NODE_EXTRA_CA_CERTS: CERTIFICATE,
    APPLICATIONINSIGHTS_CONNECTION_STRING: ingestion.connectionString,
  };

  const began = performance.now();
  const child = fork(
    join(ROOT, 'bench/subject/main.cjs'),
    [join(ROOT, 'bench', SUBJECTS[name], `${name}.cjs`), WORKER],
    {
      cwd,
      env,
      execArgv: ['--require', join(ROOT, 'dist/local/host/no-usage-calls.js'), ...execArgv],
      stdio: ['ignore', 2, 2, 'ipc'],
    },
  );
  const exited = once(child, 'exit');
  const answer = async () =>
    (await Promise.race([once(child, 'message'), exited.then(() => Promise.reject(new Error(`${name} stopped`)))]))[0]
      .result;
  const atFirstResponse = await answer();
  const firstResponseMs = performance.now() - began;
  const ask = (command, options) => (child.send({ command, ...options }), answer());

  // So whatever a subject puts off until after its first response counts against the first load.
  let [since, units, rssMb] = [atFirstResponse, 0, 0];

  async function load(command, options) {
    const { count, size } = options;
    units += count;
    if (size) expected.request += count + count / size;
    else for (const kind in expected) expected[kind] += count;
    const result = await ask(command, options);
    rssMb = Math.max(rssMb, (await ask('usage')).rssMb);
    return result;
  }

  /** Waits for the last row. Gives, for the load since the last call, the CPU of all threads for each unit, and the most memory. */
  async function settle() {
    await ask('flush');
    await until(() => name === 'floor' || JSON.stringify(received) === JSON.stringify(expected)).catch(() => {
      throw new Error(`The run is void: ${name} sent ${JSON.stringify(received)} of ${JSON.stringify(expected)} rows`);
    });
    const now = await ask('usage');
    const used = { rssMb, cpuUs: (now.cpuUs - since.cpuUs) / units, totalCpuMs: now.cpuUs / 1000 };
    [since, units, rssMb] = [now, 0, 0];
    return used;
  }

  async function stop() {
    child.disconnect();
    await exited;
    ingestion.stop();
  }
  return { name, firstResponseMs, load, settle, stop };
}
