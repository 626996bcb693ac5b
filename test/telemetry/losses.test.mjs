// A process of its own sends to an ingestion endpoint that is down, and what arrives is compared with what was made.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, truncateSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { describe, test } from 'node:test';
import { ENV, folderWith, only, ROOT, serve, until } from '../support/basics.mjs';
import { anyIdentity } from '../support/identity.mjs';

const { key, cert, instrumentationKey } = await anyIdentity();
const APP = `
  const { setup, trackEvent } = require('tracehop');
  setup();
  process.on('message', async ({ rows, size }) => {
    if (!rows) process.exit();
    const fields = Object.fromEntries(Array.from({ length: size }, (_, n) => [n, 'x'.repeat(8000)]));
    for (let n = 0; n < rows; n++) trackEvent('made', fields);
    process.send('made');
  });`;

const sum = (numbers) => numbers.reduce((total, number) => total + Number(number), 0);
const dataOf = (envelope) => envelope.data.baseData;

/** `outage.answer` is what ingestion answers until it is deleted. */
async function start(t, offlineDirectory, answer) {
  const outage = { answer, refused: [] };
  const taken = [];
  const listener = async (request, response) => {
    const items = await json(request).catch(() => []);
    (outage.answer ? outage.refused : taken).push(...items);
    response.writeHead(...(outage.answer ?? [200])).end();
  };
  const origin = await serve(listener, (handler) => createServer({ key, cert }, handler));
  const env = {
    ...ENV,
    APPLICATIONINSIGHTS_CONNECTION_STRING: `InstrumentationKey=${instrumentationKey};IngestionEndpoint=${origin}`,
    NODE_EXTRA_CA_CERTS: join(folderWith({ 'ca.pem': cert }), 'ca.pem'),
    TRACEHOP_OFFLINE_DIR: offlineDirectory,
  };
  const child = spawn(process.execPath, ['-e', APP], { cwd: ROOT, env, stdio: ['ignore', 'ignore', 'pipe', 'ipc'] });
  t.after(() => child.kill('SIGKILL'));
  let printed = '';
  child.stderr.on('data', (text) => (printed += text));
  const reports = () => taken.filter((item) => /rows were dropped/.test(dataOf(item).message));
  return {
    outage,
    reports,
    make: (rows, size = 0) => (child.send({ rows, size }), once(child, 'message')),
    exit: () => (child.send({}), once(child, 'close')),
    arrived: () => taken.filter((item) => dataOf(item).name === 'made').length,
    printed: () => sum([...printed.matchAll(/(\d+) rows were dropped/g)].map(([, rows]) => rows)),
    reported: () => sum(reports().map((item) => dataOf(item).measurements['tracehop.droppedRows'])),
  };
}

/** A file where the folder should be stops root too, as permissions do not. */
const unusableFolder = () => join(folderWith({ file: '' }), 'file');

function fullFolder() {
  // Held by another process for good, so it is never sent.
  const file = `tracehop-${process.getuid?.() ?? 0}/${instrumentationKey}/9999999999999-held.ai.json`;
  const folder = folderWith({ [file]: '' });
  truncateSync(join(folder, file), 49_000_000);
  return folder;
}

describe('while ingestion is down', { concurrency: true }, () => {
  test('rows that the disk does not take wait in memory, through the pause that ingestion asks for', async (t) => {
    const app = await start(t, unusableFolder(), [500, { 'retry-after': '2' }]);
    await app.make(5);
    await until(() => app.outage.refused.length > 0);
    delete app.outage.answer;
    await app.make(7);
    await until(() => app.arrived() === 12);
    assert.equal(app.printed(), 0);
  });

  test('such rows get a last try when the process exits', async (t) => {
    const app = await start(t, unusableFolder(), [500, { 'retry-after': '45' }]);
    await app.make(5);
    await until(() => app.outage.refused.length > 0);
    delete app.outage.answer;
    await app.make(7);
    await app.exit();
    assert.equal(app.arrived(), 12);
  });

  test('once disk and memory are full, telemetry and standard error count exactly what is missing', async (t) => {
    const app = await start(t, fullFolder(), [500]);
    await app.make(1);
    await until(() => app.outage.refused.length > 0);
    // 73 MB, of which memory takes 67 and the disk 1. The first report follows at once, and finds no room either.
    await app.make(1300, 7);
    await until(() => app.printed() > 0);
    delete app.outage.answer;
    await until(() => app.arrived() + app.reported() === 1301 && app.printed() === app.reported(), 60);
    assert.ok(app.arrived() * 56_000 > 60 * 2 ** 20, `${app.arrived()} rows waited`);
  });

  test('a report that is refused is made again, with the times of its rows, and the alert reads it', async (t) => {
    const app = await start(t, folderWith(), [402]);
    await app.make(5);
    const isReport = (item) => /rows were dropped/.test(dataOf(item).message);
    await until(() => app.outage.refused.some(isReport));
    delete app.outage.answer;
    const { baseType, baseData } = (await until(() => only(app.reports()))).data;
    const times = app.outage.refused.flatMap((item) => (isReport(item) ? [] : item.time)).sort();
    const { properties, measurements } = baseData;
    assert.deepEqual([properties['tracehop.droppedFrom'], properties['tracehop.droppedTo']], [times[0], times.at(-1)]);

    // Ingestion puts `MessageData` in AppTraces, with its properties and measurements in columns of those names.
    const query = readFileSync(join(ROOT, 'infra/monitor/alerts/dropped-rows.kql'), 'utf8');
    assert.deepEqual([baseType, /^\w+$/m.exec(query)[0]], ['MessageData', 'AppTraces']);
    const columns = { Properties: properties, Measurements: measurements };
    const read = [...query.matchAll(/(\w+)\["(.+?)"\]/g)].map(([, column, name]) => columns[column][name]);
    assert.deepEqual([...read, app.printed()], Array(3).fill(times.length));
  });
});
