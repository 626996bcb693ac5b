// Leases on poison messages where the queue answers slowly. Time is simulated.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate as turn } from 'node:timers/promises';
import { PoisonQueue } from '../../dist/cli/redrive/brokers/poison-queue.js';

/** Answers one request after another, each in `ms`. As in Azure, each receive or update ends the receipt before it. */
function slowQueue(count, ms) {
  const messages = Array.from({ length: count }, (_, i) => ({
    messageId: `${i}`,
    messageText: `#${i}`,
    insertedOn: 0,
    due: 0,
  }));
  let [free, requests] = [0, 0];
  const answer =
    (work) =>
    (...args) => {
      requests++;
      free = Math.max(free, Date.now()) + ms;
      return new Promise((resolve) => setTimeout(resolve, free - Date.now())).then(() => work(...args));
    };
  const hide = (message, seconds) => ({
    ...Object.assign(message, {
      due: Date.now() + seconds * 1000,
      popReceipt: `${Number(message.popReceipt ?? 0) + 1}`,
    }),
  });
  const held = (id, receipt) =>
    messages.find((one) => one.messageId === id && one.popReceipt === receipt) ?? assert.fail('No such receipt');
  const visible = () => messages.filter(({ due }) => due <= Date.now());
  const client = {
    getProperties: answer(() => ({ approximateMessagesCount: messages.length })),
    receiveMessages: answer(({ numberOfMessages, visibilityTimeout }) => ({
      receivedMessageItems: visible()
        .slice(0, numberOfMessages)
        .map((message) => hide(message, visibilityTimeout)),
    })),
    updateMessage: answer((id, receipt, _text, seconds) => hide(held(id, receipt), seconds)),
    deleteMessage: answer((id, receipt) => messages.splice(messages.indexOf(held(id, receipt)), 1)),
  };
  return { client, messages, visible, requests: () => requests };
}

test('where renewing takes longer than a lease, every letter is still reached, removed or given back', async (t) => {
  let now = 0;
  const timers = [];
  const at = (work, ms) => (timers.push({ work, due: now + ms }), { unref() {} });
  t.mock.method(Date, 'now', () => now);
  t.mock.method(globalThis, 'setTimeout', at);
  t.mock.method(globalThis, 'setInterval', function again(work, ms) {
    return at(() => (again(work, ms), work()), ms);
  });
  const queue = slowQueue(600, 100);
  const box = new PoisonQueue(
    { system: 'azure_storage_queue', destination: 'q' },
    { getQueueClient: () => queue.client },
    {},
  );

  async function removeEveryThird() {
    const letters = [];
    for await (const [letter] of box.search()) letters.push(letter);
    assert.equal(letters.length, 600);
    await new Promise((resolve) => setTimeout(resolve, 60_000));
    for (const letter of await box.hold(letters.filter((_, i) => i % 3 === 0))) await box.remove(letter);
  }
  let ended = false;
  const run = removeEveryThird().finally(() => (ended = true));
  run.catch(() => undefined);
  while (!ended && now < 3_600_000) {
    await turn();
    timers.sort((a, b) => a.due - b.due);
    const next = timers.shift();
    now = next?.due ?? now;
    next?.work();
  }
  assert.ok(ended, 'It had not ended after an hour');
  await run;
  assert.deepEqual([queue.messages.length, queue.visible().length], [400, 400]);
  assert.ok(queue.requests() < 600 * 4, `${queue.requests()} requests`);
});
