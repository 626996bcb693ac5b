import assert from 'node:assert/strict';
import { request } from 'node:http';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { peek } from '../../dist/shared/transports/http/peek.js';
import { SEEDED, serve } from '../support/basics.mjs';

const origin = await serve(async (incoming, response) => {
  // As `@azure/functions` wraps it, before any hook runs.
  const wrapped = new Request('http://localhost', { method: 'POST', body: incoming, duplex: 'half' });
  const length = Number(incoming.headers['content-length']);
  if (incoming.headers['x-late']) await sleep(2);
  const seen = [await peek(incoming, Math.min(2, length)), await peek(incoming, length)];
  response.end(JSON.stringify([...seen.map((bytes) => bytes.length), (await wrapped.text()).length]));
});

test('a body that was looked into is whole for the handler, however it arrives', () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.tuple(fc.constantFrom(1, 2, 100, 16_384, 70_000), fc.boolean()), { minLength: 1, maxLength: 4 }),
      fc.boolean(),
      async (parts, late) => {
        const length = parts.reduce((sum, [size]) => sum + size, 0);
        const headers = { 'content-length': length, ...(late && { 'x-late': '1' }) };
        const sending = request(origin, { method: 'POST', headers, signal: AbortSignal.timeout(20_000) });
        const answer = new Promise((resolve, reject) => sending.on('response', resolve).on('error', reject));
        for (const [size, pause] of parts) {
          if (pause) await sleep(1);
          sending.write('x'.repeat(size));
        }
        sending.end();
        assert.deepEqual(JSON.parse(Buffer.concat(await (await answer).toArray())), [
          Math.min(2, length),
          length,
          length,
        ]);
      },
    ),
    SEEDED,
  ));
