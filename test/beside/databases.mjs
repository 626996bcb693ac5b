// Three orders share one connection, which the first of them opens. None ends before all have their answer.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { namesOf, runBeside } from './tools.mjs';
import { mongo, mysql, postgres, redis, sqlServer } from './wire-servers.mjs';

function shop({ app, th, load, given }) {
  th.setup();
  const host = '127.0.0.1';
  const [pg, mysql, sql] = ['pg', 'mysql2', 'mssql'].map(load);
  const pool = () => new pg.Pool({ host, port: given.postgres, user: 'postgres', max: 1 });
  const sqlPool = () =>
    new sql.ConnectionPool({
      server: host,
      port: given.sqlServer,
      user: 'u',
      password: 'p',
      pool: { max: 1 },
      options: { encrypt: false },
    }).connect();
  const myPool = () => mysql.createPool({ host, port: given.mysql, user: 'root', connectionLimit: 1 });
  const cache = () => new (load('ioredis'))({ host, port: given.redis });
  const documents = () => new (load('mongodb').MongoClient)(`mongodb://${host}:${given.mongo}`, { maxPoolSize: 1 });

  /** A client that tracehop knows nothing of: it calls back from its socket's listener. */
  function pipelined() {
    const waiting = [];
    const socket = load('node:net').connect(given.redis, host);
    socket.on('data', (chunk) =>
      String(chunk)
        .match(/\n/g)
        .forEach(() => waiting.shift()()),
    );
    return (done) => (waiting.push(done), socket.write('*1\r\n$4\r\nPING\r\n'));
  }

  const ways = {
    'pg connect': [pool, (db, done) => db.connect((error, _client, release) => (done(error), release()))],
    'pg query': [pool, (db, done) => db.query('', done)],
    'pg client': [
      pool,
      (db, done) => db.connect().then((client) => client.query('', (error) => (done(error), client.release()))),
    ],
    'pg promise': [pool, (db, done) => db.query('').then(() => done(), done)],
    'mysql2 connect': [myPool, (db, done) => db.getConnection((error, one) => (done(error), one.release()))],
    'mysql2 query': [myPool, (db, done) => db.query('do 1', done)],
    'mysql2 client': [
      myPool,
      (db, done) => db.getConnection((_, one) => one.query('do 1', (error) => (done(error), one.release()))),
    ],
    'mssql callback': [sqlPool, async (db, done) => (await db).request().query('select 1', done)],
    'mssql promise': [sqlPool, async (db, done) => (await db).query('select 1').then(() => done(), done)],
    'ioredis callback': [cache, (db, done) => db.get('key', done)],
    'ioredis promise': [cache, (db, done) => db.get('key').then(() => done(), done)],
    'mongodb promise': [
      documents,
      (db, done) =>
        db
          .db('shop')
          .command({ ping: 1 })
          .then(() => done(), done),
    ],
    unknown: [pipelined, (send, done) => send(done)],
  };
  const barrier =
    (waiting = []) =>
    () =>
      new Promise((go) => waiting.push(go) % 3 || waiting.splice(0).forEach((each) => each()));
  const [begun, answered] = [barrier(), barrier()];
  const opened = {};
  app.get('order', async ({ query }) => {
    const [way, id] = [query.get('way'), query.get('id')];
    const [open, use] = ways[way];
    await begun();
    await new Promise((resolve, reject) =>
      use((opened[way] ??= open()), (error) => (console.log(`${way} ${id}`), error ? reject(error) : resolve())),
    );
    await answered();
  });
}

test('a line logged on a shared connection is never under another order', async (t) => {
  const given = {
    postgres: await postgres(),
    sqlServer: await sqlServer(),
    redis: await redis(),
    mongo: await mongo(),
    mysql: await mysql(),
  };
  const app = await runBeside(t, shop, { given });
  const linesOf = (way) =>
    Promise.all(
      [1, 2, 3].map(async (id) => {
        const rows = await app.whole((await app.get(`order?${new URLSearchParams({ way, id })}`)).traceId);
        return namesOf(rows.filter(({ kind }) => kind === 'log'));
      }),
    );

  const known = {
    pg: ['connect', 'query', 'client', 'promise'],
    mysql2: ['connect', 'query', 'client'],
    mssql: ['callback', 'promise'],
    ioredis: ['callback', 'promise'],
    mongodb: ['promise'],
  };
  for (const way of Object.entries(known).flatMap(([client, ways]) => ways.map((way) => `${client} ${way}`)))
    await t.test(`${way}: each is under its own`, async () =>
      assert.deepEqual(await linesOf(way), [[`${way} 1`], [`${way} 2`], [`${way} 3`]]),
    );
  await t.test('an unknown client: each is under none, and is kept', async () => {
    assert.deepEqual(await linesOf('unknown'), [[], [], []]);
    assert.equal(app.rows.all().filter(({ name }) => name.startsWith('unknown ')).length, 3);
  });
  assert.deepEqual(app.said(), []);
});
