// Follows the README and the guides as a reader would: their commands run in the folder of one small app.
import assert from 'node:assert/strict';
import { exec } from 'node:child_process';
import { appendFileSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { globSync } from 'tinyglobby';
import { lastRow } from '../cli/shop-rows.mjs';
import { shop } from '../simulator/shop.mjs';
import { CLI, ENV, folderWith, ROOT, tool } from '../support/basics.mjs';
import { serving, tracehop } from '../support/command.mjs';
import { portalCsv } from '../support/exports.mjs';
import { assertShown, blocks, commandsOf, isShown } from './guides-text.mjs';

const PAGES = globSync(['README.md', 'docs/*.md'], { cwd: ROOT });
const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const { version } = manifest;
const checked = new Set();

function commandIn(page, part) {
  const found = commandsOf(page).filter(({ line }) => line.endsWith(part));
  assert.ok(found.length > 0, `${page} has no command that ends in "${part}"`);
  const command = found.find(({ shown }) => shown !== undefined) ?? found[0];
  checked.add(`${page}: ${command.line}`);
  return command;
}

/** A line goes to a shell, unless it is one of ours in which a shell would find nothing but words. */
function runLine(line, cwd) {
  const [, words] = /^(?:npx )?tracehop ([\w ./-]+)$/.exec(line) ?? [];
  const env = line.startsWith('npx ') ? { npm_lifecycle_script: 'tracehop' } : {};
  if (words) return tracehop(words.match(/\S+/g), { cwd, env });
  const local = line
    .replace(/^(?:npx )?tracehop/, `"${process.execPath}" "${CLI}"`)
    .replace(/^curl/, 'curl --fail --silent --show-error');
  return new Promise((resolve) =>
    exec(local, { cwd, env: { ...ENV, ...env } }, (error, stdout, stderr) =>
      resolve({ code: error ? error.code : 0, stdout, stderr }),
    ),
  );
}

/**
 * Runs a page's command, which must succeed and print what the page shows. Standard error is left out, as it has the
 * progress of a slow machine.
 */
async function follow(page, part, { cwd, origin, flags = '' }) {
  const command = commandIn(page, part);
  const { code, stdout, stderr } = await runLine(`${command.line} ${flags}`.replace('localhost:7071', origin), cwd);
  assert.equal(code, 0, `${command.line}\n${stdout}${stderr}`);
  if (command.shown !== undefined) assertShown(stdout, command);
  return stdout;
}

function newApp() {
  const folder = folderWith({
    'package.json': {
      name: 'shop',
      version: '1.0.0',
      main: 'index.js',
      dependencies: { '@azure/functions': '^4.11.0', tracehop: version },
    },
    'node_modules/tracehop/package.json': manifest,
    'host.json': { version: '2.0' },
    'local.settings.json': blocks('README.md', 'json')[0],
    'Config.json': blocks('docs/local-stack.md', 'json')[0],
    'journey.test.mjs': blocks('docs/testing.md', 'js')[0],
    'index.js': readFileSync(join(import.meta.dirname, 'guides-app.cjs')),
  });
  symlinkSync(join(ROOT, 'dist'), join(folder, 'node_modules/tracehop/dist'), 'junction');
  for (const name of ['@azure', 'azurite'])
    symlinkSync(join(ROOT, 'node_modules', name), join(folder, 'node_modules', name), 'junction');
  return folder;
}

test('the five minutes, and the guides that go on from them', tool('curl').needed, async (t) => {
  const cwd = newApp();
  let dev;

  const run = (page, part) => follow(page, part, { cwd, origin: dev?.origin });
  const settled = async (order) => (await tracehop(['trace', order, '--wait', '60s'], { cwd })).text;

  await t.test('init writes the host.json of the guide, and leaves doctor no complaint', async () => {
    await run('README.md', 'tracehop init');
    assert.deepEqual(
      JSON.parse(readFileSync(join(cwd, 'host.json'), 'utf8')),
      JSON.parse(blocks('docs/add-to-an-app.md', 'json')[0]),
    );
    const { code, text } = await tracehop(['doctor'], { cwd });
    assert.equal(code, 0, text);
  });

  await t.test('the test of a journey passes', async () => {
    assert.match(await run('docs/testing.md', 'journey.test.mjs'), /\bpass 1$/m);
  });

  await t.test("dev lists the functions, and takes the guide's Config.json", async () => {
    dev = await serving(t, [process.execPath, CLI, 'dev'], {
      cwd,
      env: { TRACEHOP_SERVICE_BUS_CONFIG: 'Config.json' },
    });
    const untilReady = /^[^]*?^ready .*\n/m.exec(dev.text)[0];
    for (const page of ['README.md', 'docs/local-stack.md']) assertShown(untilReady, commandIn(page, 'tracehop dev'));
    assert.match(dev.text, /filters and limits of .*Config\.json/);
  });

  await t.test('stuck and trace find the order that stopped', async () => {
    await run('README.md', '"EUR"}\'');
    await run('README.md', '"CHF"}\'');
    await run('docs/diagnose.md', '--check');
    await settled('A-2');
    await run('README.md', 'tracehop stuck');
    await run('README.md', 'trace A-2');
    assert.match((await tracehop(['stuck'], { cwd })).text, /Next {4}tracehop trace A-2\n.*: tracehop redrive --group/);
    assert.match((await runLine('npx tracehop stuck --json', cwd)).stdout, /"command":"tracehop redrive --group/);
  });

  await t.test('after the fix, redrive completes it', async () => {
    appendFileSync(join(cwd, 'index.js'), 'RATES.CHF = 1.07;\n');
    await dev.printed(/^ready [^]*^ready /m);
    await run('README.md', 'redrive A-2');
    await run('README.md', 'redrive A-2 --yes');
    await run('README.md', 'trace A-2 --wait 30s');
  });

  await t.test('a plan of faults is taken, and an empty one ends it', async () => {
    assert.match(await run('docs/local-stack.md', '"seed":1}\''), /"serviceBus":\s*\{\s*"fail":\s*1/);
    assert.doesNotMatch(await run('docs/local-stack.md', "'{}'"), /serviceBus/);
  });
});

test('the order of "Find an order" is traced as shown', async () => {
  await follow('docs/diagnose.md', 'trace N-1002', { cwd: ROOT, flags: '--file test/analysis/recorded/dotnet.jsonl' });
});

test('the export of "Find out what is stuck" is judged as shown', async () => {
  const [, stopped, orders] = /^(\d+) stopped.* of ([\d,]+) orders/.exec(
    commandIn('docs/stuck.md', '--within 15m').shown,
  );
  const count = Number(orders.replace(',', ''));
  const { rows, now } = (await shop({ orders: count, every: count / stopped }).next()).value;
  const cwd = folderWith({ 'query_data.csv': portalCsv([...rows, lastRow(now)]) });
  await follow('docs/stuck.md', '--within 15m', { cwd });
});

test('no page shows output that was not checked above', tool('curl').needed, () => {
  const shown = PAGES.flatMap((page) =>
    commandsOf(page).flatMap(({ line, shown }) => (shown ? `${page}: ${line}` : [])),
  );
  assert.deepEqual(
    shown.filter((one) => !checked.has(one)),
    [],
  );
});

test('every command in a page exists with its flags, and every tarball has this version', async () => {
  const help = (await tracehop(['--help'])).text;
  const lines = PAGES.flatMap(commandsOf).map(({ line }) => line);
  const wrong = lines.filter((line) => {
    const [, name, rest] = /^(?:npx )?tracehop (\w+)(.*)/.exec(line) ?? [];
    if (!name) return /tracehop-[\d.]+tgz/.test(line) && !line.includes(`tracehop-${version}.tgz`);
    const known = help
      .match(new RegExp(`^tracehop ${name}\\b.*`, 'gm'))
      ?.join()
      .match(/--[\w-]+/g);
    return !help.includes(`tracehop ${name} `) || rest.match(/--[\w-]+/g)?.some((flag) => !known?.includes(flag));
  });
  assert.deepEqual(wrong, []);
});

test('output may differ from a page in its times and where the page has an ellipsis, and in nothing else', () => {
  const shown = 'A-2: stopped\n…\ncharge (26 ms, …, failed)\n';
  assert.ok(isShown('A-2: stopped\nmore\ncharge (1.2 s, id 7, failed)\n', shown));
  assert.ok(!isShown('A-2: waiting\ncharge (26 ms, id 7, failed)\n', shown));
  assert.ok(!isShown('A-2: stopped\ncharge (26 ms, id 7, failed)\nmore\n', shown));
});
