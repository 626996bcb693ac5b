import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { startStack } from '../../dist/local/stack/stack.js';
import { traceTree } from '../../dist/shared/analysis/report/trace-tree.js';
import { ENV, folderWith, ROOT, until } from './basics.mjs';
import { anyIdentity } from './identity.mjs';

export const HOST_JSON = JSON.parse(readFileSync(join(ROOT, 'host.json'), 'utf8'));
export const { Values: SAMPLE } = JSON.parse(readFileSync(join(ROOT, 'local.settings.sample.json'), 'utf8'));

/** The viewer, which is loaded when a test first asks for it. */
function pages(rows) {
  let viewer;
  return async (...call) =>
    (await (viewer ??= import('../../dist/cli/commands/pages.js').then((made) => made.pages(rows))))(...call);
}

/** Runs the app in a folder, or those in a list of folders, on a stack of its own. */
export async function runFolder(folders, env = {}, { hostCommand } = {}) {
  const output = [];
  const stack = await startStack({
    appRoots: [folders].flat(),
    hostCommand,
    pages,
    env: { ...ENV, PORT: '0', TRACEHOP_DATA_DIR: folderWith({ 'ingestion.json': await anyIdentity() }), ...env },
    print: (line) => output.push(line),
  });
  await Promise.all(stack.hosts.map((host) => host.app())).catch(async (error) => {
    await stack.stop();
    throw error;
  });
  const [{ grid }, { hubs }] = [stack.brokers.eventGrid, stack.brokers.eventHub];
  const rowsOf = (traceId) => stack.rows.traces.get(traceId) ?? [];

  /** `json` is a body with its type. The answer has its `text`, and its `body` where that is JSON. */
  async function call(path, { json, headers, ...init } = {}) {
    const sent = json === undefined ? {} : { body: JSON.stringify(json) };
    const type = json === undefined ? {} : { 'content-type': 'application/json' };
    const response = await fetch(stack.origin + path, {
      method: sent.body || init.body ? 'POST' : 'GET',
      headers: { ...type, ...headers },
      ...sent,
      ...init,
    });
    const text = await response.text();
    const isJson = /[/+]json/.test(response.headers.get('content-type')) && text;
    return {
      status: response.status,
      headers: Object.fromEntries(response.headers),
      text,
      body: isJson ? JSON.parse(text) : undefined,
    };
  }

  /**
   * A trace's rows, once it has this many request rows and is one tree, with no orphan and no double. The markers of slow
   * runs are left out, since a busy machine adds them to any run.
   */
  const whole = (traceId, requests = 1, seconds) =>
    until(() => {
      const rows = rowsOf(traceId);
      const { orphans, doubles } = traceTree(rows);
      // With "Host.Results": "Error", the host adds a request row of its own to a failure, before ours or after.
      const errorsOnly = stack.hosts[0].latest.config.facts.requestRows === 'none';
      const counted = rows.filter(({ kind, properties }) => kind === 'request' && !(errorsOnly && properties.Category));
      assert.deepEqual({ requests: counted.length, orphans, doubles }, { requests, orphans: [], doubles: [] });
      return rows.filter(({ properties }) => !properties['tracehop.started']);
    }, seconds);

  const toTopic = (topic, events) => grid.publish(topic, JSON.stringify(events));
  const toHub = (hub, events, to) =>
    hubs.send(
      hub,
      events.map(({ body, properties = {} }) => ({
        body: Buffer.isBuffer(body) ? body : Buffer.from(JSON.stringify(body)),
        properties,
      })),
      to,
    );
  return { ...stack, grid, hubs, output, call, rowsOf, whole, toTopic, toHub };
}

/**
 * The folder of a small app, given as a function. Its text is copied into the app's entry file, so it can use nothing but its
 * argument: `@azure/functions`' exports, tracehop's entries, `load` for any other package, and `given`.
 */
export function appFolder(define, { given, host = HOST_JSON, manifest, settings } = {}) {
  const source = `
    const load = require('node:module').createRequire(${JSON.stringify(join(ROOT, 'package.json'))});
    const parts = { ...load('@azure/functions'), th: load('tracehop'), load, given: ${JSON.stringify(given)} };
    for (const name of ['bodies', 'events', 'http', 'identity', 'services', 'storage'])
      Object.defineProperty(parts, name, { enumerable: true, get: () => load('tracehop/' + name) });
    (${define})(parts);`;
  const Values = {
    ...SAMPLE,
    ClassicTopic: SAMPLE.EventsTopic.replace('topics/events', 'topics/classic'),
    ...settings,
  };
  const files = {
    'package.json': { name: 'shop', version: '1.2.3', main: 'index.js', ...manifest },
    'host.json': host,
    'local.settings.json': { Values },
    'index.js': source,
  };
  return folderWith(files);
}

/** Runs folders from `appFolder` on one stack. */
export const runApps = (folders, { env, hostCommand } = {}) =>
  runFolder(
    folders,
    { NODE_PATH: join(ROOT, 'node_modules'), TRACEHOP_EXPORTER: process.env.TEST_EXPORTER, ...env },
    { hostCommand },
  );

/** Runs one small app, with the options of `appFolder` and `runApps`. */
export const runApp = (define, options) => runApps([appFolder(define, options)], options);

/** The gateway, with the apps in the folders `beside` it. */
export async function runGateway(env, { beside = [], ...options } = {}) {
  // Under a burst on a busy machine, Azurite can take longer than the default.
  const stack = await runFolder([ROOT, ...beside], { GATEWAY_STORAGE_TIMEOUT_SECONDS: '200', ...env }, options);
  await stack.storage.start();
  const as = async (role, tenant = 'local', sub = `${role}-of-${tenant}`) => ({
    authorization: `Bearer ${await stack.issuer.token({ sub, tenant, roles: [role] })}`,
  });
  const entry = (id, headers) => stack.call(`/api/events/${encodeURIComponent(id)}`, { headers });
  return {
    ...stack,
    as,
    entry,
    post: (json, headers) => stack.call('/api/events', { json, headers }),
    /** The event's entry, once it has this status. */
    reaches: (id, status, headers) =>
      until(async () => {
        const answer = await entry(id, headers);
        assert.equal(answer.body.status, status, answer.text);
        return answer;
      }, 60),
    /** The dead letter that passes a test, once there is one. */
    letter: (test, headers) =>
      until(async () => (await stack.call('/api/dead-letters', { headers })).body.items.find(test)),
    runTimer: async (name) => assert.equal((await stack.call(`/admin/functions/${name}`, { json: {} })).status, 202),
  };
}
