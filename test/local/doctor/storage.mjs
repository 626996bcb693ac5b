import assert from 'node:assert/strict';
import { test } from 'node:test';
import { readApp } from '../../../dist/local/doctor/app-files.js';
import { examine } from '../../../dist/local/doctor/checks.js';
import HOST_JSON from '../../../host.json' with { type: 'json' };
import { folderWith } from '../../support/basics.mjs';

const ON = 'setup({ contextInBody: true });';
const QUEUE_OUTPUT = "output.storageQueue({ connection: 'S', queueName: 'orders' });";
const QUEUE_SDK = "require('@azure/storage-queue');";
const QUEUE_TRIGGER = "app.storageQueue('pick', { queueName: 'orders', dataType: 'binary' });";
const BLOB_TRIGGER = "app.storageBlob('archive', { path: 'receipts/{name}' });";
const blobOutput = (path) => `output.storageBlob({ path: '${path}' });`;
const FEED = "app.cosmosDB('feed', { containerName: 'orders' });";
const COSMOS_OUTPUT = "output.cosmosDB({ containerName: 'orders' });";

for (const [name, source, ...expected] of [
  ['a queue output', QUEUE_OUTPUT, /breaks traces.*Storage queue "orders".*contextInBody/],
  ['a queue output with context', QUEUE_OUTPUT + ON],
  ['the Queue SDK', `${QUEUE_SDK} q.sendMessage(text);`, /breaks traces.*with the SDK.*contextInBody/],
  ['plain text for a trigger', `${QUEUE_SDK + ON + QUEUE_TRIGGER} q.sendMessage(text);`, /loses events.*base64/],
  ['base64 for a trigger', `${QUEUE_SDK + ON + QUEUE_TRIGGER} q.sendMessage(bytes.toString('base64'));`],
  ['a receiver', `${QUEUE_SDK} answer.receivedMessageItems;`, /receives.*continueTrace/],
  [
    'metadata that a body can overwrite',
    "app.storageQueue('pick', { queueName: 'orders' });",
    /note.*dataType: 'binary'/,
  ],
  ['metadata of a binary trigger', QUEUE_TRIGGER],
  ['a blob output to a trigger', ON + BLOB_TRIGGER + blobOutput('receipts/a'), /"receipts\/a".*storage-blob/],
  ['blobs that trigger nothing', `${blobOutput('receipts/a')} blob.upload(text);`],
  ['a blob output to another container', BLOB_TRIGGER + blobOutput('thumbnails/a')],
  ['an upload to a trigger', `${BLOB_TRIGGER} blob.uploadData(bytes);`, /writes blobs.*contextInBody/],
  ['an upload with context', `${ON + BLOB_TRIGGER} blob.uploadData(bytes);`],
  ['a Cosmos DB output', COSMOS_OUTPUT, /Cosmos DB "orders".*contextInBody/],
  ['a Cosmos DB output with context', COSMOS_OUTPUT + ON],
  ['the Cosmos DB SDK', `${FEED} container.items.upsert(order);`, /Cosmos DB SDK.*traceHeaders/],
  ['a change feed that sends', `${FEED} fetch(url);`, /batch's trace.*eachEvent/],
  ['a change feed with eachEvent', `${FEED} eachEvent(() => fetch(url));`],
]) {
  test(`${name}: ${expected.length} found`, () => {
    const dependencies = { tracehop: '0.1.0', '@azure/functions': '^4.17.0' };
    const files = {
      'package.json': { dependencies },
      'host.json': HOST_JSON,
      'index.js': "require('tracehop').setup();",
    };
    const found = examine(readApp(folderWith({ ...files, 'hops.js': source })))
      .filter(({ what }) => what.includes('hops.js'))
      .map(({ harm, what, fix }) => `[${harm}] ${what} ${fix}`);
    assert.equal(found.length, expected.length, found.join('\n'));
    expected.forEach((pattern, i) => assert.match(found[i], pattern));
  });
}
