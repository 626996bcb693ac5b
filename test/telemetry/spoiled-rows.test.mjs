import assert from 'node:assert/strict';
import { test } from 'node:test';
import { trackEvent } from 'tracehop';
import { startRecorder } from './recorder.mjs';

const when = (name, spoil) => (row) => (row.name === name ? spoil(row) : undefined);
const record = await startRecorder({
  initializers: [when('emptied', (row) => (row.properties = null)), when('frozen early', Object.freeze)],
  processors: [
    when('assigned', (row) => (row.properties = { a: '1' })),
    when('frozen', Object.freeze),
    // The test kit finds a call's rows by this.
    (row, { invocation }) => void (row.properties.InvocationId = invocation.invocationId),
  ],
});

test('a row that a callback has spoiled is still sent, and so are the rows after it', async () => {
  const names = ['emptied', 'frozen early', 'assigned', 'frozen'];
  const rows = await record(() => names.forEach((name) => trackEvent(name)));
  assert.deepEqual(
    rows.map(({ name }) => name),
    [...names, 'GET /api/run'],
  );
});
