import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { folderWith, newCaller, ROOT } from '../support/basics.mjs';
import { runApp } from '../support/stack.mjs';

/** Runs an app for one test. Other tools call home by default, so nothing but loopback is let through, and a try fails the test. */
export async function runBeside(t, define, { env, ...options } = {}) {
  const SOCKET_LOG = join(folderWith({ sockets: '' }), 'sockets');
  const NODE_OPTIONS = `--require ${JSON.stringify(join(ROOT, 'test/support/watch-sockets.cjs'))}`;
  const app = await runApp(define, { ...options, env: { ...env, SOCKET_LOG, NODE_OPTIONS } });
  t.after(async () => {
    await app.stop();
    assert.doesNotMatch(readFileSync(SOCKET_LOG, 'utf8'), /^\w+ (?!127\.0\.0\.1$|localhost$|::1$).*/m);
  });

  /** Calls a function in a trace of its own. */
  async function get(path, headers) {
    const caller = newCaller();
    const answer = await app.call(`/api/${path}`, { headers: { traceparent: caller.traceparent, ...headers } });
    assert.ok(answer.status < 500, app.output.join('\n'));
    return { ...caller, ...answer };
  }
  const said = () => app.output.filter((line) => line.includes('tracehop: '));
  return { ...app, get, said };
}

/** Less the markers that a busy machine adds to slow runs. */
export const namesOf = (rows) =>
  rows
    .filter(({ properties }) => !properties['tracehop.started'])
    .map(({ name }) => name)
    .sort();
