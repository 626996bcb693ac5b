import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { TableClient } from '@azure/data-tables';
import { idKey } from '../../dist/functions/ledger/keys.js';

/** Settings under which the timers run only when a test says so. */
export const NO_TIMERS = Object.fromEntries(
  ['measure', 'collectDeadLetters', 'sweep', 'migrate', 'reindex'].map((name) => [
    `AzureWebJobs.${name}.Disabled`,
    'true',
  ]),
);

export async function tableOf({ storage }, name) {
  const table = TableClient.fromConnectionString(storage.connectionString, name, { allowInsecureConnection: true });
  await table.createTable();
  return table;
}

export async function all(items) {
  const found = [];
  for await (const item of items) found.push(item);
  return found;
}

/** Every page of a list. */
export async function pagesOf(gateway, path, headers, cursor = '') {
  const pages = [];
  for (let next = cursor; next !== null; next = pages.at(-1).next) {
    const answer = await gateway.call(`${path}${next && `&cursor=${next}`}`, { headers });
    assert.equal(answer.status, 200, answer.text);
    pages.push(answer.body);
  }
  return pages;
}

export const itemsOf = async (...list) => (await pagesOf(...list)).flatMap(({ items }) => items);

/** The storage calls that are made during some work. */
export async function callsDuring({ storage }, work) {
  const calls = [];
  const note = (call) => calls.push({ ...call, url: decodeURIComponent(call.url) });
  storage.on('call', note);
  try {
    await work();
  } finally {
    storage.off('call', note);
  }
  return calls;
}

/** Lets `look` see each storage call before Azurite does, and hold it up, until the test ends. */
export function beforeCalls(t, { storage }, look) {
  const hook = (_service, request) => look(request);
  storage.beforeCall.add(hook);
  t.after(() => storage.beforeCall.delete(hook));
}

/** Table Storage may end a page before the size that was asked for. During this test it does, at `most` rows. */
export const shortPages = (t, gateway, most) =>
  beforeCalls(t, gateway, (request) => {
    request.url = request.url.replace(/(?<=[?&](?:\$|%24)top=)\d+/, (asked) => Math.min(asked, most));
  });

/** A new id in the same one of the ledger's 16 partitions as this one, so that a few events fill a transaction. */
export function idBeside(other) {
  for (;;) {
    const id = randomUUID();
    if (idKey(id)[0] === idKey(other)[0]) return id;
  }
}

/** Posts an event whose data is this very text. */
export const postText = (gateway, id, data, type = 't') =>
  gateway.call('/api/events', {
    body: `{"specversion":"1.0","id":"${id}","source":"/test","type":"${type}","data":${data}}`,
    headers: { 'content-type': 'application/json' },
  });

/** Data that the host and the worker would each rewrite. */
export const FRAGILE = '{"price":1.10,"big":9007199254740993,"at":"2031-03-04T10:15:30.000+04:00"}';
