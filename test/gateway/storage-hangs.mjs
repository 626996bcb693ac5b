// The time limit on storage calls. These tests need it short, which a burst on a busy machine would not bear.
import assert from 'node:assert/strict';
import { before, test } from 'node:test';
import { container } from 'tracehop/storage';
import { cloudEvent, has, serve } from '../support/basics.mjs';
import { all } from './tools.mjs';

export function storageHangs(gateway) {
  before(() => gateway.restartWith({ GATEWAY_STORAGE_TIMEOUT_SECONDS: '3' }));

  test('while storage hangs every route answers 503, health too, and a held-up partition goes on afterwards', async () => {
    const [posted, onHub] = [1, 2].map(() => cloudEvent({ data: 'x'.repeat(100_000) }));
    gateway.faults.set({ storage: { hang: 1 } });
    await gateway.toHub('events', [{ body: onHub }]);
    const letter = `/api/dead-letters/${'0'.repeat(32)}`;
    const answers = await Promise.all([
      gateway.post(posted),
      gateway.post(cloudEvent(), { 'idempotency-key': 'k' }),
      gateway.call('/api/dead-letters/replay', { json: {} }),
      ...['/api/dead-letters', letter, '/api/events', '/api/events/x', '/api/stuck-events', '/api/health'].map((path) =>
        gateway.call(path),
      ),
    ]);
    for (const answer of answers) has(answer, { status: 503, headers: { 'retry-after': '5' } });
    const [request] = (await gateway.whole(answers[0].body.traceId)).filter(({ kind }) => kind === 'request');
    has(request.properties, { 'messaging.message.id': posted.id, 'tracehop.refused': /ledger did not take/ });
    gateway.faults.set({});
    await gateway.reaches(onHub.id, 'stored');
  });

  test("the time limit covers a blob's body", async () => {
    const origin = await serve((_request, response) =>
      response.writeHead(200, { 'content-length': 100, etag: '"1"' }).write('half'),
    );
    process.env.Stalling = `BlobEndpoint=${origin}/account;SharedAccessSignature=sig=none`;
    const blobs = await container({ connection: 'Stalling', name: 'c', create: false, timeoutMs: 3000 })();
    const { readableStreamBody } = await blobs.getBlobClient('b').download(0, undefined, { maxRetryRequests: 0 });
    await assert.rejects(all(readableStreamBody));
  });
}
