import assert from 'node:assert/strict';
import { execFile, fork, spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { symlinkSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { promisify } from 'node:util';
import fc from 'fast-check';
import * as queries from '../../dist/shared/analysis/sources/workspace/queries.js';
import { shapesQuery } from '../../dist/shared/analysis/sources/workspace/shapes-query.js';
import { CLI, folderWith, ROOT, SEEDED } from '../support/basics.mjs';
import { CLASSIC_TABLES, WORKSPACE_TABLES } from '../support/log-tables.mjs';
import { faultsOf } from './kql-parser.mjs';
import { orderRows, OTHER, TRACE } from './order-rows.mjs';
import { ANSWERS, textsIn } from './query-api.mjs';
import { api, scopes } from './workspace-api.mjs';

const DAY = 86_400_000;
const ROWS = orderRows(Date.now() - 600_000);
const RESOURCE = `/subscriptions/${randomUUID()}/resourceGroups/shop.prod/providers/microsoft.insights/components/shop`;
scopes[RESOURCE] = { rows: ROWS };

function workspace(scope) {
  const id = randomUUID();
  scopes[id] = { rows: ROWS, ...scope };
  return id;
}

const child = fork(join(import.meta.dirname, 'source-process.mjs'), { env: api.env, execArgv: [] });
after(() => child.kill());

/** `PATH` is where the source looks for `az`. */
async function ask({ PATH = api.env.PATH, ...flags }, method = 'traces', ...args) {
  child.send({
    PATH,
    flags: { ...flags, workspace: [flags.workspace].flat() },
    method,
    args: args.length ? args : [[TRACE]],
  });
  return (await once(child, 'message'))[0];
}
const BOUNDS = { from: new Date(0), to: new Date(DAY), rows: 7 };

test('every query fits the real columns, only selects, and is bounded in time and rows', () => {
  const all = [
    ...queries.searchQueries(['a b'], 'exact'),
    ...queries.searchQueries(['a b'], 'part'),
    ...queries.holdersQueries(['a b']),
    queries.tracesQuery([TRACE]),
  ];
  all.push(
    ...queries.hostRowsQueries(['i-1']),
    queries.declarationsQuery,
    queries.keyedQuery,
    queries.newestQuery,
    queries.sampledQuery,
  );
  for (const [schema, tables] of Object.entries({ workspace: WORKSPACE_TABLES, classic: CLASSIC_TABLES }))
    for (const text of all.map((query) => query(schema, BOUNDS))) {
      assert.deepEqual(faultsOf(text, tables), [], text);
      assert.match(text.match(/(?<=\| )\w+/g).join(' '), /^(?:where )+project top$/);
      assert.match(text, /between \(datetime\(1970-01-01T.*\) \.\. datetime\(1970-01-02T.*\| top 7 by \w+ desc$/s);
    }
});

test('the queries that count and select orders fit the real columns, with the logs and without', () => {
  const shapes = ['orderId', undefined].map((key) =>
    shapesQuery({ key, slotMs: 9, settled: BOUNDS.to, wanted: ['a'] }),
  );
  const narrowed = { ...BOUNDS, withoutLogs: true, resources: ['shop'], before: BOUNDS.to };
  for (const [i, [schema, tables]] of Object.entries({
    workspace: WORKSPACE_TABLES,
    classic: CLASSIC_TABLES,
  }).entries())
    for (const [j, bounds] of [BOUNDS, narrowed].entries()) {
      // These are slow to parse. In turn, each still meets both schemas and both bounds.
      const some = process.env.FULL_SIZE ? shapes : [shapes[(i + j) % 2]];
      for (const query of [...some, queries.extentQuery, queries.untracedQuery, queries.everyRowQuery])
        assert.deepEqual(faultsOf(query(schema, bounds), tables), []);
    }
});

test('no query has more terms than the index takes, and together they have all', () => {
  const texts = Array.from({ length: 200 }, (_, n) => `order "${n}"`);
  for (const asked of [
    queries.searchQueries(texts, 'exact'),
    queries.hostRowsQueries(texts),
    queries.holdersQueries(texts),
  ]) {
    const lists = asked.map((query) => textsIn(query('workspace', BOUNDS)));
    assert.ok(lists.every(({ length }) => length <= 128));
    assert.deepEqual(
      lists.flat().filter((text) => texts.includes(text)),
      texts,
    );
  }
});

test('no text changes a query, but for base64 in a string', () => {
  const ENCODED = /'([A-Za-z0-9+/]*=*)'/;
  const shape = (text) => queries.searchQueries([text], 'exact')[0]('workspace', BOUNDS);
  const text = fc.string({ unit: fc.constantFrom(...'\'"`\\|;()/ \n@{}aé😀'), minLength: 1 });
  const check = (one) => {
    assert.equal(shape(one).replace(ENCODED, ''), shape('a').replace(ENCODED, ''));
    assert.equal(JSON.parse(Buffer.from(ENCODED.exec(shape(one))[1], 'base64'))[0], one);
  };
  fc.assert(fc.property(text, check), SEEDED);
});

test('gives a trace from a workspace or a resource, as the user who is signed in to az', async () => {
  const portal = `https://portal.azure.com/#@shop.example/resource${RESOURCE}/overview`;
  for (const id of [workspace(), RESOURCE, portal]) {
    const { rows, notes, error } = await ask({ workspace: id });
    assert.deepEqual({ rows, notes, error }, { rows: ROWS.slice(0, 6), notes: [], error: undefined });
  }
  assert.equal(api.requests.at(-1).headers['cache-control'], 'no-cache');
  assert.match(api.logged('az'), /^account get-access-token .*--resource https:\/\/127\.0\.0\.1/);
});

test('keeps only what matches, of all that a query gives', async () => {
  const flags = { workspace: workspace() };
  const found = async (...args) =>
    (await ask(flags, ...args)).rows.map((row) => ROWS.findIndex(({ time }) => time === row.time));
  assert.deepEqual(await found('search', ['order-1'], 'exact'), [0, 1, 3, 4, 5]);
  assert.deepEqual(await found('search', ['ORDER-1'], 'part'), [0, 1, 3, 4, 5, 7]);
  assert.deepEqual(await found('search', [OTHER], 'exact'), [2, 6]);
  assert.deepEqual(await found('hostRows', ['i-1']), [6]);
  assert.deepEqual(await found('recent', 2), [6, 7]);
});

test('searches the last day or --since, and reads a trace from before that', async () => {
  const id = workspace({ rows: orderRows(Date.now() - 1.5 * DAY) });
  assert.deepEqual(await ask({ workspace: id }, 'search', ['e-1'], 'exact'), {
    name: `workspace ${id}, the last day`,
    rows: [],
    notes: [],
  });
  assert.equal((await ask({ workspace: id, since: '2d' }, 'search', ['e-1'], 'exact')).rows.length, 2);
  assert.equal((await ask({ workspace: id, since: '1h' })).rows.length, 6);
});

test('joins several workspaces, with one copy of a row that two of them have', async () => {
  const ids = [workspace({ rows: ROWS.slice(0, 3) }), workspace({ rows: ROWS.slice(2) })];
  assert.deepEqual((await ask({ workspace: [ids.join(','), RESOURCE] })).rows, ROWS.slice(0, 6));
});

test('waits out a short throttle', async () => {
  const { rows, notes } = await ask({
    workspace: workspace({ answers: [ANSWERS.throttled(0), ANSWERS.throttled(0)] }),
  });
  assert.deepEqual([rows.length, notes], [6, []]);
});

test('asks again where the connection was closed, but not for ever', async () => {
  const after = (count) => ask({ workspace: workspace({ answers: Array(count).fill(ANSWERS.hangUp) }) });
  assert.equal((await after(2)).rows.length, 6);
  assert.match(JSON.stringify(await after(9)), /could not be asked about workspace/);
});

test('the command ends once it has its answer, though a connection was closed', async () => {
  const id = workspace({ answers: [ANSWERS.hangUp] });
  const args = [CLI, 'trace', TRACE, '--workspace', id];
  assert.match((await promisify(execFile)(process.execPath, args, { env: api.env, timeout: 150_000 })).stdout, /ship/);
});

const SAMPLED = ROWS.map((row) => ({ ...row, sampleRate: 25 }));
const NOTES = {
  'a partial result': [
    [{ error: ANSWERS.partial.error }],
    /^Azure gave only part of the rows of workspace \S+ \(Something went wrong/,
  ],
  'logs on the Basic plan': [
    [{ answers: [ANSWERS.basicPlan] }],
    /^The logs of workspace \S+ are on the Basic plan and were not read/,
  ],
  sampling: [[{ rows: SAMPLED }], /^Sampling keeps as few as 1 in 4 rows/],
  'one workspace of two that may not be read': [[{}, { answers: [ANSWERS.noRole] }], /^You may not read workspace/],
};
for (const [name, [given, sentence]] of Object.entries(NOTES))
  test(`gives the rows and one sentence for ${name}`, async () => {
    const { rows, notes } = await ask({ workspace: given.map(workspace) });
    assert.deepEqual([rows.length, notes.length], [6, 1]);
    assert.match(notes[0], sentence);
  });

test('says where a query reached its limit of rows', async () => {
  const { notes } = await ask({ workspace: workspace() }, 'search', ['order-1'], 'exact', 2);
  assert.match(api.requests.at(-1).query, /top 3 by/);
  assert.deepEqual(notes, ['More than 2 rows match. Only the newest were read.']);
});

test('leaves the logs out of the query that it repeats for the Basic plan', async () => {
  await ask({ workspace: workspace({ answers: [ANSWERS.basicPlan] }) });
  assert.deepEqual(
    api.requests.slice(-2).map(({ query }) => query.includes('AppTraces')),
    [true, false],
  );
});

test('tells staging from production by resource', async () => {
  const rows = ['shop-prod', 'shop-staging'].flatMap((resource) => ROWS.map((row) => ({ ...row, resource })));
  const { notes } = await ask({ workspace: workspace({ rows }) });
  assert.match(notes[0], /ship runs under shop-prod and shop-staging.* --resource shop-prod$/);
  await ask({ workspace: workspace({ rows }), resource: ['Shop-Prod'] });
  assert.ok(api.requests.at(-1).query.includes(`_ResourceId endswith base64_decode_tostring('${btoa('/shop-prod')}')`));
});

test('pages through an answer that is too large, and loses and doubles no row of one millisecond', async () => {
  const rows = Array.from({ length: 2500 }, (_, n) => ({ ...ROWS[3], name: `${n}`, time: ROWS[3].time + (n >> 3) }));
  const found = await ask({ workspace: workspace({ rows, most: 1200 }) });
  assert.deepEqual([found.rows.map(({ name }) => +name).sort((a, b) => a - b), found.notes], [[...rows.keys()], []]);
});

test('names sampling where a search finds nothing', async () => {
  const { rows, notes } = await ask({ workspace: workspace({ rows: SAMPLED }) }, 'search', ['order-9'], 'part');
  assert.deepEqual([rows, notes.length], [[], 1]);
  assert.match(notes[0], /1 in 4/);
});

const FAILURES = [
  [[ANSWERS.noRole], /^You may not read workspace \S+\. Ask for the role Log Analytics Reader on it\.$/],
  [[ANSWERS.otherTenant], /did not accept your sign-in .*az login --tenant/],
  [[ANSWERS.notFound], /^Azure knows no workspace/],
  [[ANSWERS.throttled(120)], /throttling .* Try again in 120 seconds/],
  [Array(3).fill(ANSWERS.throttled(0)), /throttling/],
  [[ANSWERS.timeout], /took too long\. Try a shorter --since/],
];
for (const [answers, sentence] of FAILURES)
  test(`fails with ${sentence}`, async () =>
    assert.match((await ask({ workspace: workspace({ answers }) })).error, sentence));

test('refuses what is neither a GUID nor a resource id, before it asks anything', async () => {
  const before = api.requests.length;
  for (const id of ['shop-logs', `${randomUUID()}/other`, RESOURCE.replace('shop.prod', '..')])
    assert.match((await ask({ workspace: id })).error, /--workspace takes a workspace's GUID/);
  assert.equal(api.requests.length, before);
});

test('says how to sign in', async () => {
  const { error } = await ask({ workspace: workspace(), PATH: folderWith() });
  assert.equal(error, 'You are not signed in to Azure. Run "az login".');
});

test('names the package to install', () => {
  const folder = folderWith({ 'node_modules/@azure/.keep': '' });
  symlinkSync(join(ROOT, 'dist'), join(folder, 'dist'));
  for (const name of [
    '@azure/core-tracing',
    '@azure/functions',
    ...Object.keys(createRequire(import.meta.url)('@azure/functions/package.json').dependencies),
    '@opentelemetry',
    'csv-parse',
    'json5',
    'jsonc-parser',
  ])
    symlinkSync(join(ROOT, 'node_modules', name), join(folder, 'node_modules', name));
  const script = `require('./dist/cli/sources').openSource({ workspace: ['${randomUUID()}'] }).catch((e) => console.log(e.message))`;
  // With its links unresolved, the code finds that folder's packages alone.
  const { stdout } = spawnSync(process.execPath, ['--preserve-symlinks', '-e', script], {
    cwd: folder,
    env: api.env,
    encoding: 'utf8',
  });
  assert.match(stdout, /npm install --save-dev @azure\/monitor-query-logs/);
});

test('reached nothing but loopback', () =>
  assert.deepEqual(new Set(api.logged('sockets').match(/\S+$/gm)), new Set(['127.0.0.1'])));
