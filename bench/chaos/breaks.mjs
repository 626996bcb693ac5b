// For each claim, a way to make it false. All act from outside the gateway: on its settings, its brokers, its storage or its rows.
import { TableClient } from '@azure/data-tables';
import { send } from './clients.mjs';

/** The ledger's table at Azurite's own port, where the run does not see what is done. */
async function behindTheProxy({ storage }) {
  const { Table } = await storage.start();
  const connection = storage.connectionString.replace(/(TableEndpoint=http:\/\/[^:]+:)\d+/, `$1${Table}`);
  return TableClient.fromConnectionString(connection, 'ledger', { allowInsecureConnection: true });
}

function idsFor(id) {
  const traceId = Buffer.from(id.padEnd(16).slice(0, 16)).toString('hex');
  return { traceId, spanId: traceId.slice(0, 16) };
}

/** Sends one more event, and gives it with its row once it is stored. Retention has ended by then, so the row stays. */
async function storeOneMore({ gateway, acknowledged, ledger }, id, notes) {
  const request = { ...idsFor(id), events: [{ id, data: { orderId: id, total: 1, notes } }] };
  await send(gateway, request);
  acknowledged.push(request);
  await gateway.reaches(id, 'stored');
  const [partitionKey, rowKey] = ledger.writes.findLast((write) => write.id === id).key.split('/');
  return { request, partitionKey, rowKey, table: await behindTheProxy(gateway) };
}

function intercept(object, method, change) {
  const original = object[method].bind(object);
  object[method] = (...args) => original(...change(...args));
}

/** A break has `faults` that stay on, `settings` for the app, or runs `before` the traffic or `after` it. */
export const BREAKS = {
  lost: { about: 'the hub acknowledges events and drops them', faults: { eventHub: { lose: 0.3 } } },

  'stored-twice': {
    about: 'storage forgets a row, and the event is sent again',
    async after(run) {
      const { request, partitionKey, rowKey, table } = await storeOneMore(run, 'twice');
      await table.deleteEntity(partitionKey, rowKey);
      await send(run.gateway, request);
    },
  },

  changed: {
    about: 'a stored row is edited',
    async after(run) {
      const { partitionKey, rowKey, table } = await storeOneMore(run, 'edited');
      const stored = JSON.parse(Buffer.from((await table.getEntity(partitionKey, rowKey)).event));
      const event = Buffer.from(
        JSON.stringify({ ...stored, data_base64: undefined, data: { orderId: 'edited', total: 2 } }),
      );
      await table.updateEntity({ partitionKey, rowKey, event: new Uint8Array(event) });
    },
  },

  unreadable: {
    about: "a large event's payload is deleted",
    async after(run) {
      const { partitionKey, rowKey } = await storeOneMore(run, 'no-payload', 'x'.repeat(100_000));
      const payloads = await run.gateway.storage.container('payloads');
      for await (const { name } of payloads.listBlobsFlat({ prefix: `${partitionKey}/${rowKey}/` }))
        await payloads.deleteBlob(name);
    },
  },

  'deleted-early': {
    about: 'retention is set to one second',
    settings: { GATEWAY_RETENTION_DAYS: String(1 / 86_400) },
  },

  'replayed-twice': {
    about: 'a replayed letter is put back as it was',
    // A letter of its own, after the faults: a duplicate could reopen one of the run's, which allows a second replay.
    async after({ gateway, operator }) {
      const data = { orderId: 'put-back', total: -1 };
      await send(gateway, { ...idsFor('put-back'), direct: true, events: [{ id: 'put-back', data }] });
      const letter = await gateway.letter(({ eventId }) => eventId === 'put-back');
      operator.corrections.set('put-back', { ...data, total: 0 });
      const letters = await gateway.storage.container('dead-letters');
      for await (const { name, metadata } of letters.listBlobsFlat({ includeMetadata: true })) {
        if (!name.endsWith(letter.id)) continue;
        await operator.replay(letter);
        await letters.getBlobClient(name).setMetadata(metadata);
        await operator.replay(letter);
      }
    },
  },

  'in-another-trace': {
    about: 'Event Grid gives some events the trace context of the request before',
    before({ gateway }) {
      let other, latest;
      let count = 0;
      function swap(own) {
        // The events of one request share a trace, and a swap among them would break nothing.
        if (own.split('-')[1] !== latest?.split('-')[1]) [other, latest] = [latest, own];
        return count++ % 10 === 9 ? (other ?? own) : own;
      }
      intercept(gateway.grid, 'publish', (topic, body, ...rest) => [
        topic,
        body.replace(/"traceparent":"[^"]*"/g, swap),
        ...rest,
      ]);
    },
  },

  'whole-traces': {
    about: 'ingestion drops the rows of publishing to the topic',
    before: ({ gateway }) =>
      intercept(gateway.rows, 'add', (rows) => [
        rows.filter(
          ({ properties }) =>
            properties['messaging.operation.type'] !== 'send' || properties['messaging.system'] !== 'eventgrid',
        ),
      ]),
  },

  'right-verdicts': {
    about: 'ingestion turns the rows of dead letters into successes',
    before: ({ gateway }) =>
      intercept(gateway.rows, 'add', (rows) => [
        rows.map((row) => {
          const { 'tracehop.deadLetter': reason, ...properties } = row.properties;
          return reason ? { ...row, success: true, resultCode: '0', properties } : row;
        }),
      ]),
  },
};
