// The monitor as it runs on Azure, with the real clients: against stand-ins for the query API and the identity endpoint, and
// Azurite. Rows reach the workspace only when a test says so.
import assert from 'node:assert/strict';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { ANSWERS, queryApi } from '../cli/query-api.mjs';
import { folderWith, has, only, ROOT, serve, until } from '../support/basics.mjs';
import { KQL_ENGINE, kqlEngine } from '../support/kql-engine.mjs';
import { runApp } from '../support/stack.mjs';
import { timerOn } from './timer.mjs';

const [FIRST, SECOND] = ['0f8fad5b-d9cb-469f-a165-70867728950e', '7c9e6679-7425-40de-944b-e07fc1f90ae7'];
const workspaces = { [FIRST]: { rows: [] }, [SECOND]: { rows: [] } };
// test/cli/workspace.test.mjs parses the same queries.
const api = await queryApi(workspaces, { parse: Boolean(process.env.FULL_SIZE) });
const signIns = [];
const identity = await serve((request, response) => {
  signIns.push(Object.fromEntries(new URL(request.url, 'http://localhost').searchParams));
  const token = { access_token: 'token-of-the-user', expires_on: String(Math.floor(Date.now() / 1000) + 86_400) };
  response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(token));
});
const folder = folderWith({ told: '' });

const stack = await runApp(
  ({ app, th, load, given }) => {
    const { appendFileSync, existsSync } = load('node:fs');
    delete process.env.TRACEHOP_DATA_DIR;
    th.setup({ keys: { orderId: 'orderId' }, sampling: { percent: 0.0001, keepFailed: true } });
    load('tracehop/monitor').monitor({
      schedule: '0 0 0 29 2 *',
      onAlert(alert) {
        if (existsSync(`${given}/down`)) throw new Error('The pager is down');
        appendFileSync(`${given}/told`, `${JSON.stringify(alert)}\n`);
      },
    });
    app.post('order', async (request) => Promise.reject(new Error((await request.json()).error)));
  },
  {
    given: folder,
    env: {
      ...api.env,
      // The app trusts the query API and the stack's ingestion. Of two certificates with one name, OpenSSL tries only the first.
      TRACEHOP_DATA_DIR: folderWith({ 'ingestion.json': { ...api.certificate, instrumentationKey: FIRST } }),
      TRACEHOP_MONITOR_WORKSPACE: `${FIRST},${SECOND}`,
      IDENTITY_ENDPOINT: identity,
      IDENTITY_HEADER: 'secret',
      AZURE_CLIENT_ID: 'the-apps-identity',
    },
  },
);
after(() => stack.stop());
const { alerts, tick } = timerOn(stack);
const told = () => readFileSync(join(folder, 'told'), 'utf8').split('\n').filter(Boolean).map(JSON.parse);
const runs = () =>
  stack.rows.all().filter((row) => row.kind === 'request' && row.properties['faas.name'] === 'tracehopMonitor');

async function fail(orderId, error) {
  await stack.call('/api/order', { json: { orderId, error } });
  await until(() => stack.rows.all().some((row) => row.kind === 'request' && row.properties.orderId === orderId));
}
/** The rows so far arrive, but for those of some orders. */
function ingest(...without) {
  const all = stack.rows.all();
  const left = new Set(all.filter((row) => without.includes(row.properties.orderId)).map((row) => row.traceId));
  workspaces[FIRST].rows = all.filter((row) => !left.has(row.traceId));
}

test("it reads under the app's identity, and a new process repeats nothing while the alert's row is on its way", async () => {
  await fail('A-1', 'No price for A-1');
  ingest();
  has(await tick(), { error: undefined, counts: { stopped: 1 } });
  has(only(signIns), { client_id: 'the-apps-identity', resource: api.env.TRACEHOP_LOGS_ENDPOINT });
  assert.doesNotMatch(stack.output.join(), /unknown setting/);
  await stack.host.restart();
  await tick();
  has(only(alerts()), { order: 'A-1', reason: /No price for A-1/, command: /^tracehop trace A-1 --workspace 0f8f/ });
  has(only(told()), { id: alerts()[0].group, orders: ['A-1'], count: 1, added: 1 });
});

test('an order whose rows come late is reported, though the group is no larger, as another has left the window', async () => {
  await fail('A-2', 'No price for A-2');
  await tick();
  ingest('A-1');
  await tick();
  has(alerts(), { length: 2, 1: { group: alerts()[0].group, added: '["A-2"]', counts: { count: 1, added: 1 } } });
  ingest();
  await tick();
  assert.equal(alerts().length, 2);
});

test('a callback that throws fails the run, and gets its alert later, with no second row', async () => {
  await fail('B-1', 'The carrier is closed');
  ingest();
  writeFileSync(join(folder, 'down'), '');
  has(await tick(), { error: /onAlert failed.*The pager is down/ });
  await stack.host.restart();
  rmSync(join(folder, 'down'));
  has(await tick(), { error: undefined });
  await tick();
  assert.deepEqual(
    [alerts(), told()].map((all) => all.map(({ order }) => order)),
    [
      ['A-1', 'A-2', 'B-1'],
      ['A-1', 'A-2', 'B-1'],
    ],
  );
});

test('a workspace that cannot be read fails the run, even as one of two, and so does the storage account', async () => {
  await fail('C-1', 'Out of stock');
  ingest();
  workspaces[SECOND].answers = Array(9).fill(ANSWERS.noRole);
  has(await tick(), { error: /workspace 7c9e.*Log Analytics Reader/, counts: undefined });
  workspaces[SECOND].answers = [];
  stack.faults.set({ storage: { fail: 1 } });
  has(await tick(), { error: /tracehop-monitor in AzureWebJobsStorage/ });
  stack.faults.set({});
  await tick();
  has(alerts(), { length: 4, 3: { order: 'C-1' } });
  await until(() => runs().filter(({ success }) => !success).length === 3);
});

test('a workspace that is empty, or gives only part of its rows, does not pass for a sound one', async () => {
  workspaces[FIRST].rows = [];
  has(await tick(), { error: /may have been missed. No rows were found in 0f8f/ });
  await fail('C-2', 'Out of stock');
  ingest();
  workspaces[SECOND].error = ANSWERS.partial.error;
  has(await tick(), { error: /may have been missed. Azure gave only part/ });
  has(alerts(), { length: 5, 4: { added: '["C-2"]' } });
  delete workspaces[SECOND].error;
  has(await tick(), { error: undefined });
});

test('a damaged memory repeats alerts once', async () => {
  const container = await stack.storage.container('tracehop-monitor');
  const { name } = (await container.listBlobsFlat().next()).value;
  await container.getBlockBlobClient(name).uploadData(Buffer.from('{"reported":[7'));
  await tick();
  await tick();
  assert.equal(alerts().length, 5 + 3);
});

test('its runs, failed or not, are neither orders nor sampled', async () => {
  ingest();
  has(await tick(), { counts: { completed: 0, waiting: 0, stopped: 5, unknown: 0 } });
  await until(() => runs().length === timerOn(stack).heartbeats().length);
  assert.ok(runs().every(({ sampleRate = 100 }) => sampleRate === 100));
});

test("the alert rules' queries, on those rows", { skip: !KQL_ENGINE && 'KQL_ENGINE is not set' }, async () => {
  async function ask(name, rows, site = 'Shop') {
    const engine = await kqlEngine([rows]);
    const query = readFileSync(join(ROOT, `infra/monitor/timer/${name}.kql`), 'utf8');
    const { tables, error } = await engine.run(`let site = "${site}";\n${query}`).finally(engine.stop);
    assert.equal(error, undefined);
    const [{ columns, rows: found }] = tables;
    return found.map((cells) => Object.fromEntries(columns.map((column, at) => [column.name, cells[at]])));
  }
  const rows = stack.rows.all();
  const old = rows.map((row) => ({ ...row, time: row.time - 3_600_000 }));
  has(
    only(await ask('stuck-orders', rows), ({ Order }) => Order === 'B-1'),
    { Function: 'order', Cause: /The carrier is closed/, Command: /^tracehop trace B-1/, Orders: 1 },
  );
  assert.deepEqual([await ask('stuck-orders', old), await ask('stuck-orders', rows, 'other')], [[], []]);

  assert.deepEqual(await ask('monitor-silent', rows), []);
  has(only(await ask('monitor-silent', old)), { App: 'Shop', Reason: /has not run/ });
  has(only(await ask('monitor-silent', rows, 'other')), { Reason: /has not run/ });
  const refused = rows.filter(({ properties }) => /Reader/.test(properties['tracehop.monitor.error']));
  has(only(await ask('monitor-silent', [...old, ...refused])), { Reason: /Log Analytics Reader/ });
});
