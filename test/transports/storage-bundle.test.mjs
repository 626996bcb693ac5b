// A bundle has no module cache in which to find an SDK, and minifying takes its classes' names.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { ENV, folderWith, newCaller, ROOT, serve } from '../support/basics.mjs';

const contents = `
  import { QueueClient } from '@azure/storage-queue';
  import { BlockBlobClient } from '@azure/storage-blob';
  import { continueTrace, setup } from './dist/shared/index.js';
  const [origin, traceparent] = process.argv.slice(2);
  setup({ contextInBody: true });
  continueTrace({ traceparent }, 'work', async () => {
    await new QueueClient(origin + '/account/orders').sendMessage(btoa('{"a":1}'));
    await new BlockBlobClient(origin + '/account/receipts/a').upload('x', 1);
  });`;

test('SDKs that are bundled with tracehop write the context', async () => {
  const carried = [];
  const origin = await serve(async (request, response) => {
    const [, message] = /<MessageText>([^<]*)/.exec(await text(request)) ?? [];
    carried.push(message ? JSON.parse(atob(message))._tracehop : JSON.parse(request.headers['x-ms-meta-_tracehop']));
    response.writeHead(201, { 'content-type': 'application/xml' });
    response.end(
      message && '<QueueMessagesList><QueueMessage><MessageId>1</MessageId></QueueMessage></QueueMessagesList>',
    );
  });
  const cwd = folderWith();
  const outfile = join(cwd, 'app.cjs');
  const options = {
    bundle: true,
    minify: true,
    platform: 'node',
    external: ['@azure/functions-core'],
    logLevel: 'error',
  };
  // The SDKs' ES modules ask for their own address, which CommonJS output lacks.
  await build({
    ...options,
    define: { 'import.meta.url': JSON.stringify(pathToFileURL(outfile)) },
    stdin: { contents, resolveDir: ROOT },
    outfile,
  });

  const { traceparent, traceId } = newCaller();
  await promisify(execFile)(process.execPath, [outfile, origin, traceparent], { cwd, env: ENV });
  assert.deepEqual(
    carried.map((context) => context?.traceparent.split('-')[1]),
    [traceId, traceId],
  );
});
