// What storage really did to the table of stored events, read from the calls that pass between the app and Azurite.
// The gateway's routes cannot tell this: a second write to a key leaves one row, and retention leaves none.
import { createHash } from 'node:crypto';

const TABLE = /\/ledger(?:\(PartitionKey='([^']*)',RowKey='([^']*)'\))?$/;
const pathOf = (url) => decodeURIComponent(url.split('?')[0]);

/** Tells events' data apart without keeping it. */
export const fingerprint = (data) =>
  createHash('sha256')
    .update(JSON.stringify(data ?? null))
    .digest('hex');

/** The data of an event in CloudEvents' JSON format. */
export const dataOf = (event) =>
  event.data_base64 ? JSON.parse(Buffer.from(event.data_base64, 'base64')) : event.data;

function summaryOf(bytes) {
  const data = dataOf(JSON.parse(bytes));
  return { orderId: data?.orderId, fingerprint: fingerprint(data) };
}

/** The operations of a call that took effect. A transaction has several, and takes effect whole or not at all. */
function operationsOf({ method, url, body, answer }) {
  if (answer.status >= 300) return [];
  if (!url.includes('$batch')) return [{ method, url, json: body.toString() }];
  if (/^HTTP\/1\.1 [45]/m.test(answer.body.toString())) return [];
  return body
    .toString()
    .split(/^--changeset/m)
    .flatMap((part) => {
      const [, method, url] = /^(\w+) (\S+) HTTP\/1\.1/m.exec(part) ?? [];
      return method ? [{ method, url, json: /^\{.*\}/m.exec(part)?.[0] }] : [];
    });
}

export class LedgerWrites {
  /** Each has the event's `id`, the row's `key`, `traceId` and `storedAt`, and its data's `orderId` and `fingerprint`. */
  writes = [];
  /** Each has the event's `id`, and the row's age. */
  deletions = [];
  #latest = new Map();
  #payloads = new Map();

  constructor(storage) {
    storage.on('call', (call) => {
      if (call.method === 'GET' || call.method === 'HEAD') return;
      if (call.service === 'Blob') this.#seeBlob(call);
      else for (const operation of operationsOf(call)) this.#seeOperation(operation);
    });
  }

  #seeBlob({ method, url, body, answer }) {
    const [, name] = /\/payloads\/(.+)/.exec(pathOf(url)) ?? [];
    if (name && method === 'PUT' && answer.status === 201 && body.length > 0) this.#payloads.set(name, summaryOf(body));
  }

  #seeOperation({ method, url, json }) {
    const [isLedger, partitionKey, rowKey] = TABLE.exec(pathOf(url)) ?? [];
    if (!isLedger) return;
    const entity = method === 'DELETE' ? {} : JSON.parse(json);
    const key = `${partitionKey ?? entity.PartitionKey}/${rowKey ?? entity.RowKey}`;
    const before = this.#latest.get(key);
    if (method === 'DELETE') return void this.deletions.push({ id: before?.id, ageMs: Date.now() - before?.storedAt });
    const content = entity.event
      ? summaryOf(Buffer.from(entity.event, 'base64'))
      : this.#payloads.get(`${key}/${entity.payload}`);
    const write = {
      id: entity.id ?? before?.id,
      key,
      traceId: entity.traceId,
      storedAt: Date.parse(entity.storedAt),
      ...content,
    };
    this.writes.push(write);
    this.#latest.set(key, write);
  }
}
