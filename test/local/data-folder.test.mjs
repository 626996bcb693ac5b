import assert from 'node:assert/strict';
import { test } from 'node:test';
import { cloudEvent, folderWith, until } from '../support/basics.mjs';
import { appFolder, runApps } from '../support/stack.mjs';

const lines = (...entries) => entries.map((entry) => `${JSON.stringify(entry)}\n`).join('');

function reader({ app }) {
  app.eventGrid('route', { handler: ({ id }, context) => context.log(`got ${id}`) });
  const source = { connection: 'EventsHub', eventHubName: 'events', consumerGroup: 'ledger' };
  app.eventHub('store', { ...source, handler: (body, context) => context.log(`got ${body}`) });
}

test("the brokers' journals, as the first release wrote them, deliver what was under way and nothing else", async (t) => {
  const now = Date.now();
  const delivery = (id) => ({
    id,
    topic: 'events',
    subscriber: 'route',
    event: JSON.stringify(cloudEvent({ id })),
    publishedAt: now,
    attempts: 0,
    waited: 0,
  });
  const hubEvent = (body, sequenceNumber) => ({
    log: 'events/0',
    base64: btoa(body),
    properties: {},
    sequenceNumber,
    enqueuedAt: now,
  });
  const TRACEHOP_DATA_DIR = folderWith({
    'event-grid.jsonl': lines(delivery('done'), { id: 'done', doneAt: now }, delivery('retried'), {
      id: 'retried',
      attempts: 1,
      waited: 10_000,
      lastStatus: 500,
    }),
    'event-hubs.jsonl': lines(
      hubEvent('read', 0),
      { reader: 'events/ledger/0', checkpoint: 0, at: now },
      hubEvent('unread', 1),
    ),
  });
  // They name no app, so each goes to the one that has its function.
  const stack = await runApps([appFolder(() => {}), appFolder(reader, { manifest: { name: 'b' } })], {
    env: { TRACEHOP_DATA_DIR },
  });
  t.after(stack.stop);
  await until(() => stack.grid.pending.size === 0 && stack.hubs.checkpoint('events', 'ledger', '0') === 1);
  assert.deepEqual(stack.output.filter((line) => line.includes(' got ')).sort(), ['[b] got retried', '[b] got unread']);
});
