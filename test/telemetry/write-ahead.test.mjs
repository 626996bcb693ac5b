import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { appendFileSync, mkdirSync, readdirSync, readFileSync, renameSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { globSync } from 'tinyglobby';
import { traceTree } from 'tracehop/testing';
import { WriteAheadLog } from '../../dist/shared/telemetry/export/write-ahead.js';
import { folderWith, has, newCaller, only, until } from '../support/basics.mjs';
import { runApp } from '../support/stack.mjs';

const stack = await runApp(({ app, th, events }) => {
  th.setup({ writeAhead: true, processors: [(row) => void delete row.properties.card] });
  const topic = events.eventGridPublisher({ connection: 'EventsTopic' });
  const die = () => process.kill(process.pid, 'SIGKILL');
  app.get('done', (_request, context) => {
    context.log('all is well');
    setTimeout(die, 5);
    return {};
  });
  app.get('midway', async () => {
    th.currentOperation().setProperty('card', '4111');
    await topic.publish({ type: 'order.placed', source: '/shop', id: 'order-1', data: {} });
    die();
  });
  app.get('calm', async () => void (await topic.publish({ type: 'order.placed', source: '/shop', data: {} })));
  app.eventGrid('ship', () => undefined);
});
after(() => stack.stop());

async function call(path) {
  const { traceId, traceparent } = newCaller();
  await stack.call(`/api/${path}`, { headers: { traceparent } }).catch(() => undefined);
  return traceId;
}
const ours = (traceId) =>
  stack
    .rowsOf(traceId)
    .filter(({ properties }) => !/^Host|^Function\.\w+$/.test(properties.Category) && !properties['tracehop.started']);

test('the rows of an invocation that ended just before a kill arrive, once', async () => {
  const traceId = await call('done');
  await until(() => ours(traceId).length >= 2);
  has(
    only(ours(traceId), ({ kind }) => kind === 'request'),
    { success: true },
  );
  only(ours(traceId), 'all is well');
});

test('an event that left before a kill is handled under its publisher, whose rows say that it was killed', async () => {
  const traceId = await call('midway');
  await until(() => ours(traceId).filter(({ spanId }) => spanId).length >= 3);
  const { roots, doubles } = traceTree(ours(traceId));
  assert.deepEqual([roots.length, doubles], [1, []]);
  const [{ row, children }] = roots;
  has(row, {
    success: false,
    resultCode: '500',
    properties: { 'tracehop.killed': 'true', 'error.message': /was killed/, card: undefined },
  });
  has(only(children).row, { name: 'Publish order.placed', properties: { 'messaging.message.id': 'order-1' } });
  has(only(children).children[0].row, { success: true, properties: { 'faas.name': 'ship' } });
});

test('what has been sent is not sent again after a kill', async () => {
  const calm = await call('calm');
  const before = structuredClone(await stack.whole(calm, 2));
  // Ingestion can have the rows a moment before the app's thread has struck them off.
  const logs = () => globSync('offline/**/*.wal/*', { cwd: stack.folder, absolute: true });
  await until(() => logs().every((file) => !readFileSync(file, 'utf8').includes(calm)));
  const traceId = await call('done');
  await until(() => ours(traceId).length >= 2);
  assert.deepEqual(await stack.whole(calm, 2), before);
});

const DEAD_PID = spawnSync(process.execPath, ['-e', '']).pid;
const row = (name) => JSON.stringify({ name });

/** Writes a log, and hands its folder to another process. Gives a way to recover, and that folder. */
function leftBy(owner, write) {
  const root = join(folderWith(), 'key');
  write(new WriteAheadLog(root));
  const [name] = readdirSync(root);
  const folder = join(root, owner(name));
  renameSync(join(root, name), folder);
  const recover = () => {
    const names = [];
    new WriteAheadLog(root).recover((envelope) => names.push(JSON.parse(envelope).name));
    return names;
  };
  return { recover, folder };
}
const withPid = (pid) => (name) => name.replace(/^\d+/, pid);

test('a provisional row is sent only while its span is open, over any number of batches, and by one process', () => {
  const { recover } = leftBy(withPid(DEAD_PID), (log) => {
    log.addProvisional(row('a, killed'), 'a');
    log.addProvisional(row('b, killed'), 'b');
    for (let n = 0; n < 11; n++) log.cut();
    log.add(row('a'), 'a');
  });
  assert.deepEqual([recover(), recover()], [['a', 'b, killed'], []]);
});

test('lines that were cut short are left out, and the rest is kept', () => {
  const { recover, folder } = leftBy(withPid(DEAD_PID), (log) => log.add(row('first')));
  appendFileSync(join(folder, '0'), `=\t{"name":"cu=\t${row('spoilt')}\n=\t${row('last')}\n=\t{"name":"cu`);
  assert.deepEqual(recover(), ['first', 'last']);
});

for (const [whose, owner] of [
  ['a running process', withPid(process.ppid)],
  ['another machine', (name) => withPid(DEAD_PID)(name).replace(/@.*@/, '@elsewhere@')],
]) {
  test(`the log of ${whose} is left alone until it has been silent for an hour`, () => {
    const { recover, folder } = leftBy(owner, (log) => log.add(row('theirs')));
    assert.deepEqual(recover(), []);
    utimesSync(folder, new Date(0), new Date(Date.now() - 3_700_000));
    assert.deepEqual(recover(), ['theirs']);
  });
}

test('a folder that cannot be written throws nothing, and is used again once it can be', () => {
  const root = join(folderWith(), 'key');
  writeFileSync(root, 'a file in the way');
  const log = new WriteAheadLog(root);
  log.add(row('in memory only'));
  log.cut();
  renameSync(root, `${root}.old`);
  mkdirSync(root);
  log.add(row('on disk'));
  const found = [];
  new WriteAheadLog(root).recover((envelope) => found.push(envelope));
  assert.deepEqual(found, [row('on disk')]);
});
