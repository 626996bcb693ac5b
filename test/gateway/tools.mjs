import assert from 'node:assert/strict';
import { TableClient } from '@azure/data-tables';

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

/** Posts an event whose data is this very text. */
export const postText = (gateway, id, data, type = 't') =>
  gateway.call('/api/events', {
    body: `{"specversion":"1.0","id":"${id}","source":"/test","type":"${type}","data":${data}}`,
    headers: { 'content-type': 'application/json' },
  });

/** Data that the host and the worker would each rewrite. */
export const FRAGILE = '{"price":1.10,"big":9007199254740993,"at":"2031-03-04T10:15:30.000+04:00"}';
