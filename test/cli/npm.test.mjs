// The command line as npx and npm's scripts start it.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { CLI, folderWith, has, ROOT, until } from '../support/basics.mjs';
import { serving, tracehop } from '../support/command.mjs';

// A shell waits until the server is up, so that it is seen to go.
const UNTIL_TOLD = 'until [ -e told ]; do sleep 0.1; done';
const VIEW = 'tracehop view --file rows.jsonl';

/** Runs a line in an app with this `start` script. Its process group is ended after the test, even if its leader has gone. */
async function launch(t, line, start) {
  const cwd = folderWith({
    'package.json': { main: 'app.js', scripts: { start } },
    'app.js': "require('@azure/functions').app.get('word', () => ({ body: 'here' }));",
    'detach.sh': `nohup ${VIEW} & ${UNTIL_TOLD}`,
    'rows.jsonl': { kind: 'request', name: 'word', time: 1, traceId: 'a'.repeat(32), properties: {} },
    'node_modules/.bin/.keep': '',
  });
  symlinkSync(CLI, join(cwd, 'node_modules/.bin/tracehop'));
  const env = { NODE_PATH: join(ROOT, 'node_modules'), npm_config_update_notifier: 'false' };
  let running;
  t.after(() => running && spawnSync('sh', ['-c', `kill -TERM -${running.pid}`]));
  return { cwd, ...(running = await serving(t, ['sh', '-c', line], { cwd, env })) };
}

const answers = (origin) => fetch(`${origin}/_tracehop/`).then(Boolean, () => false);

describe('a command that serves', { concurrency: true }, () => {
  for (const [line, start] of [['npx --no tracehop dev'], ['npm start', `cd . && ${VIEW}`]])
    test(`stops when only the npm of "${start ?? line}" is sent SIGTERM`, async (t) => {
      const { pid, origin } = await launch(t, `exec ${line}`, start);
      process.kill(pid);
      await until(async () => !(await answers(origin)));
    });

  for (const [line, start] of [
    [`nohup npx --no ${VIEW} & ${UNTIL_TOLD}`],
    ['npm start', `${VIEW} & ${UNTIL_TOLD} && tracehop --help`],
    ['npm start', 'sh detach.sh'],
  ])
    test(`outlives the shell of "${start ?? line}"`, async (t) => {
      const { cwd, origin, printed } = await launch(t, `${line}; echo gone`, start);
      writeFileSync(join(cwd, 'told'), '');
      await printed(/^gone$/m);
      await sleep(1000);
      assert.ok(await answers(origin));
    });
});

test('a suggestion begins with npx only where npm started the command', async () => {
  const npx = { npm_lifecycle_script: 'tracehop' };
  has(await tracehop(['redrive'], { env: npx }), { text: /from "npx tracehop stuck"/ });
  has(await tracehop(['redrive']), { text: /from "tracehop stuck"/ });
});
