import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startTestApp } from 'tracehop/testing';
import { capabilities } from '../../dist/shared/testing/host-protocol/worker.js';
import { call, find } from '../../dist/shared/testing/call.js';
import { proxiedRequest, streamedInput } from '../../dist/shared/testing/transports/http/host-streaming.js';

await startTestApp(async () => {
  const [{ app }, { setup }] = await Promise.all([import('@azure/functions'), import('tracehop')]);
  app.setup({ enableHttpStream: true });
  setup();
  app.get('price', (request) => ({ body: Buffer.from(request.headers.get('x-price'), 'latin1') }));
});
const { HttpUri } = await capabilities();
const given = {
  url: 'http://localhost/api/price',
  headers: { host: 'localhost', 'x-price': Buffer.from('5 €').toString('latin1') },
  params: {},
};

const invoke = (id) => call(find('price'), streamedInput(given), {}, id);
function forward(id) {
  const { port, path, headers } = proxiedRequest(given, id, HttpUri);
  return fetch(`http://127.0.0.1:${port}${path}`, { headers });
}

test('a host that does forward a header outside ASCII gets the request served', async () => {
  const [answer] = await Promise.all([forward('in-time'), invoke('in-time')]);
  assert.equal(await answer.text(), '5 €');
});

test('a request that comes after its invocation has been given up is answered', async () => {
  const [{ error }] = await invoke('late');
  assert.match(error.message, /did not forward the request/);
  assert.equal((await forward('late')).status, 503);
});
