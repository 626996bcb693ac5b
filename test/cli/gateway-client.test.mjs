// The commands against scripted answers: what a real gateway does only when it is large, busy or restarting.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { text as readText } from 'node:stream/consumers';
import { describe, test } from 'node:test';
import { CLI, ENV, folderWith, serve } from '../support/basics.mjs';
import { tracehop } from '../support/command.mjs';

/** Gives the answers in turn, and the last one ever after. An answer is a body, `[status, body, headers]` or `hang up`. */
async function scripted(...answers) {
  const asked = [];
  const url = await serve(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'http://localhost');
    const { method, headers: given } = request;
    asked.push({
      method,
      pathname,
      query: Object.fromEntries(searchParams),
      headers: given,
      body: await readText(request),
    });
    const answer = answers.length > 1 ? answers.shift() : answers[0];
    if (answer === 'hang up') return request.socket.destroy();
    const [status, body, headers] = Array.isArray(answer) ? answer : [200, answer];
    response.writeHead(status, headers).end(typeof body === 'string' ? body : JSON.stringify(body));
  });
  return { url, asked, run: (...args) => tracehop([...args, '--url', url]) };
}

const at = '2026-12-25T15:04:05.120Z';
const letter = (id, reason = 'total: too small') => ({
  id,
  at,
  type: 'order.placed',
  eventId: `e-${id}`,
  hop: 'route',
  reason,
});
const lastLine = ({ text }) => JSON.parse(text.trim().split('\n').at(-1));

describe('events and letters', () => {
  test('a list goes on past an empty page, repeats its filter, and stops at the limit', async () => {
    const { run, asked } = await scripted(
      { items: [letter('a')], next: 'c1' },
      { items: [], next: 'c2' },
      { items: [letter('b'), letter('c')], next: null },
    );
    const { text } = await run('letters', '--type', 'order.*', '--event', 'a&b', '--limit', '2');
    assert.deepEqual(text.match(/e-\w|There may be more/g), ['e-a', 'e-b', 'There may be more']);
    assert.deepEqual(asked[2].query, { type: 'order.*', eventId: 'a&b', limit: '2', cursor: 'c2' });
  });

  test("a sender's text cannot move the cursor or pass for a line, and JSON keeps every digit", async () => {
    const reason = 'bad\x1b[2J\n0 dead letters\x9b';
    const { run } = await scripted(
      `{"items":[${JSON.stringify(letter('a', reason)).slice(0, -1)},\n"n":12345678901234567890}]}`,
    );
    const [plain, json] = [await run('letters'), await run('letters', '--json')];
    for (const { text } of [plain, json]) assert.match(text, /^\P{Cc}+\n$/u);
    assert.equal(lastLine(json).reason, reason);
    assert.match(json.text, /"n":12345678901234567890/);
  });

  const LARGE = {
    integers: JSON.stringify(Array.from({ length: 60_000 }, (_, i) => i)),
    spaces: `"${' '.repeat(500_000)}"`,
    'line separators': `"${'\u2028'.repeat(150_000)}"`,
    'nested arrays': `${'['.repeat(100_000)}${']'.repeat(100_000)}`,
  };
  for (const [name, data] of Object.entries(LARGE))
    test(`large data is printed whole: ${name}`, async () => {
      const entry = `{"id":"a","data":${data}}`;
      const line = `${entry.replaceAll('\u2028', '\\u2028')}\n`;
      const [one, list] = [await scripted(entry), await scripted(`{"items":[${entry}]}`)];
      for (const noun of ['events', 'letters']) {
        assert.ok((await list.run(noun, '--json')).text === line);
        assert.ok((await one.run(noun, 'show', 'a', '--json')).text === line);
        const { text } = await one.run(noun, 'show', 'a');
        assert.ok(`${text.replace(/\n */g, '').replaceAll('": ', '":')}\n` === line);
      }
    });

  test('show indents, and leaves strings and numbers as they are', async () => {
    const value = { a: [1, {}, [], { 'b":': '{[, \\' }], c: null };
    const exact = (text) => text.replace('null', '12345678901234567890.0');
    const { run } = await scripted(exact(JSON.stringify(value, null, '\t')));
    assert.equal((await run('events', 'show', 'a')).text, `${exact(JSON.stringify(value, null, 2))}\n`);
  });

  test('counts add up over pages', async () => {
    const reason = (text, count, day) => ({ reason: text, count, newest: `${day}T2`, oldest: `${day}T1` });
    const { run } = await scripted(
      { reasons: [reason('a', 5, 'd2'), reason('b', 4, 'd2')], next: 'c1' },
      { reasons: [reason('b', 3, 'd1')], next: null },
    );
    assert.deepEqual(lastLine(await run('letters', 'count', '--json')), {
      total: 12,
      reasons: [{ reason: 'b', count: 7, newest: 'd2T2', oldest: 'd1T1' }, reason('a', 5, 'd2')],
    });
  });

  test('a replay shows progress, outlasts a busy and a restarting gateway, and names what it skipped', async () => {
    const { run, asked } = await scripted(
      { matched: 130, replayed: 0, next: null },
      { matched: 100, replayed: 100, next: 'c1' },
      [503, { detail: 'Storage is slow' }, { 'retry-after': '0' }],
      'hang up',
      { matched: 30, replayed: 28, skipped: ['x', 'y'].map((id) => ({ id, reason: 'Not an event' })), next: null },
    );
    const { code, text } = await run('letters', 'replay', '--reason', 'total');
    assert.equal(code, 1);
    for (const line of ['100 of 130 replayed', 'Skipped x and 1 more: Not an event', '128 dead letters replayed.'])
      assert.ok(text.split('\n').includes(line), text);
    assert.deepEqual(JSON.parse(asked.at(-1).body), { reason: 'total', dryRun: false, cursor: 'c1' });
  });

  test('a replay takes the letters that it counted, and counts what a failed try had done', async () => {
    const reasons = ['total', 'total and more'].map((reason, n) => ({ reason, count: n + 1 }));
    const { run, asked } = await scripted(
      { matched: 3, ids: ['a', 'b', 'c'], reasons, next: null },
      [503, { detail: 'Storage is slow' }, { 'retry-after': '0' }],
      { matched: 3, replayed: 1, skipped: ['a', 'b'].map((id) => ({ id, reason: 'Replayed', already: true })) },
    );
    const { code, text } = await run('letters', 'replay', '--reason', 'total');
    assert.equal(code, 0);
    assert.match(text, /^3 dead letters replayed\.$[^]*matches 2 reasons.*--exact-reason/m);
    assert.deepEqual(JSON.parse(asked.at(-1).body), { ids: ['a', 'b', 'c'], dryRun: false });
  });

  test('a list stops at 50, and with --limit all at its end', async () => {
    const items = Array.from({ length: 51 }, (_, n) => letter(`letter-${n}`));
    const { run } = await scripted({ items }, { items, next: 'c1' }, { items: [letter('last')] });
    const printed = async (...flags) => (await run('letters', '--json', ...flags)).text.match(/^\{/gm).length;
    assert.deepEqual([await printed(), await printed('--limit', 'all')], [50, 52]);
  });

  test('a replay names its letters a hundred at a time', async () => {
    const ids = Array.from({ length: 101 }, (_, n) => `letter-${n}`);
    const { run, asked } = await scripted(
      { matched: 101, ids, reasons: [{ reason: 'total', count: 101 }], next: null },
      { matched: 100, replayed: 100, next: null },
      { matched: 1, replayed: 1, next: null },
    );
    assert.match((await run('letters', 'replay')).text, /^101 dead letters replayed\.$/m);
    assert.deepEqual(
      asked.slice(1).map(({ body }) => JSON.parse(body).ids),
      [ids.slice(0, 100), ids.slice(100)],
    );
  });

  test('an app that is not the gateway is pointed to redrive', async () => {
    const { run } = await scripted([404, '']);
    assert.match((await run('letters')).text, /answered 404.*"tracehop redrive"/);
  });

  test('a replay of events that is cut off says where to go on', async () => {
    const { run, asked } = await scripted({ matched: 100, replayed: 100, next: 'c1' }, [500, { detail: 'Broken' }]);
    assert.match(
      (await run('events', 'replay', 'billing')).text,
      /Cut off after 100 events\..* --cursor=c1\n.*500: Broken/,
    );
    await run('events', 'replay', 'billing', '--cursor=c1');
    assert.deepEqual(JSON.parse(asked.at(-1).body), { subscriber: 'billing', dryRun: false, cursor: 'c1' });
  });

  test('corrected data goes as written, from a file that PowerShell saved too', async () => {
    const { run, asked } = await scripted([202, { eventId: 'e-2', traceId: 't' }]);
    const folder = folderWith({ 'data.json': Buffer.from('\ufeff{"n":12345678901234567890}\r\n', 'utf16le') });
    await run('letters', 'replay', 'a/b', '--data', join(folder, 'data.json'), '--new-id', 'e-2');
    assert.deepEqual(
      [asked[0].pathname, asked[0].body],
      ['/api/dead-letters/a%2Fb/replay', '{"id":"e-2","data":{"n":12345678901234567890}}'],
    );
  });

  test('the address and key come from the environment, and the key follows no redirect', async () => {
    const elsewhere = await scripted({ items: [] });
    const { url, asked } = await scripted([302, '', { location: elsewhere.url }]);
    const env = { TRACEHOP_GATEWAY_URL: `${url}/api/events`, TRACEHOP_GATEWAY_KEY: 'k1' };
    assert.match((await tracehop(['events'], { env })).text, /answered 302/);
    assert.deepEqual([asked[0].pathname, asked[0].headers['x-api-key'], elsewhere.asked], ['/api/events', 'k1', []]);
  });

  test('--follow ends when its reader does', async () => {
    let n = 0;
    const url = await serve((_, response) => response.end(JSON.stringify({ items: [letter(String(n++))] })));
    const child = spawn(process.execPath, [CLI, 'letters', '--follow', '--url', url], { env: ENV });
    await once(child.stdout, 'data');
    child.stdout.destroy();
    assert.equal((await once(child, 'exit'))[0], 0);
  });

  const MISTAKES = [
    [['letters', 'discard'], /Give its id, a filter, or --all/],
    [['letters', 'discard', '--type', ''], /The filter "type" is empty/],
    [['letters', 'discard', '--type', 'a', '--type', 'b'], /--type takes one value, and is given more than once/],
    [['events', 'replay', 'billing', '--since=1h', '--since', '2d'], /--since takes one value/],
    [['events', '--key', 'k1', '--key', 'k2'], /^tracehop: --key takes one value\D*$/],
    [['letters', 'discard', ''], /cannot be an id/],
    [['letters', 'discard', 'a', '--dry-run'], /takes no filter and no --dry-run/],
    [['letters', 'replay', '--new-type', 'x'], /A correction is for one letter/],
    [['letters', 'replay', 'a', '--data', CLI], /--data takes a file of JSON/],
    [['letters', 'replya'], /did you mean "letters replay"/],
    [['events', '--limit', '0'], /--limit takes a whole number/],
    [['events', '--key', 'se\ncret'], /^tracehop: The key or token holds a space[^"]*$/],
  ];
  for (const [args, message] of MISTAKES)
    test(`sends nothing for ${message}`, async () => {
      const { run, asked } = await scripted({});
      const { code, text } = await run(...args);
      assert.deepEqual([code, asked], [1, []]);
      assert.match(text, message);
    });

  test('a key is not sent over plain HTTP to another machine', async () => {
    const { Gateway } = await import('../../dist/cli/gateway/client.js');
    assert.throws(
      () => new Gateway({ url: 'http://gateway.example', key: 'k' }, undefined, {}),
      /not sent unencrypted/,
    );
  });
});
