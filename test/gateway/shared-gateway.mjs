// A gateway's stack is slow to start, so several groups of cases take turns on one.
import { after, afterEach, describe } from 'node:test';
import { until } from '../support/basics.mjs';
import { runGateway } from '../support/stack.mjs';
import { all, NO_TIMERS, tableOf } from './tools.mjs';

/** A gateway without timers, whose waits watch the brokers first: each look at an entry is three storage calls. */
export async function quietGateway(env, options) {
  const gateway = await runGateway({ ...NO_TIMERS, ...env }, options);
  const { grid, hubs, host } = gateway;
  const isRead = (partition) =>
    hubs.checkpoint('events', 'ledger', partition) === hubs.lastSequenceNumber('events', partition);
  const idle = () => until(() => grid.pending.size === 0 && ['0', '1', '2', '3'].every(isRead), 90);
  const { settings } = host.options;
  return {
    ...gateway,
    idle,
    reaches: (...args) => idle().then(() => gateway.reaches(...args)),
    letter: (...args) => idle().then(() => gateway.letter(...args)),
    /** Starts the app again, with these settings beside those that the stack began with. */
    restartWith(more) {
      host.options.settings = () => ({ ...settings(), ...more });
      return host.restart();
    },
  };
}

async function forgetEvents(gateway) {
  await gateway.idle();
  // This makes the app delete the rows that it has put off deleting.
  await gateway.call('/api/events?status=routed', { headers: await gateway.as('user') });
  for (const name of ['inflight', 'ledger', 'timeline', 'letters']) {
    const table = await tableOf(gateway, name);
    await table.deleteTable();
    await table.createTable();
  }
  for (const name of ['payloads', 'dead-letters', 'dead-letter-parts']) {
    const container = await gateway.storage.container(name);
    for (const blob of await all(container.listBlobsFlat())) await container.deleteBlob(blob.name);
  }
}

/** Each group is a title and a function that declares its cases. It finds no event or letter of an earlier group. */
export async function shareGateway(env, groups) {
  const gateway = await quietGateway(env);
  after(gateway.stop);
  const last = Object.values(groups).at(-1);
  for (const [title, group] of Object.entries(groups))
    describe(title, () => {
      group(gateway);
      afterEach(() => gateway.faults.set({}));
      if (group !== last) after(() => forgetEvents(gateway));
    });
}
