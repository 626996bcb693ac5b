import { deflateSync, inflateSync } from 'node:zlib';
import { digest } from '../../rows/encoding/digest';
import type { Store } from './store';
import { ignoreStatuses, table, type StorageOptions } from './clients';

const FORMAT = 1;
/** A binary property holds 64 KiB, and an entity 1 MiB. */
const CHUNK_BYTES = 64_000;
const MAX_CHUNKS = 15;

type Entity = Record<`chunk${number}`, Uint8Array> & { chunks: number; expiresAt: Date };

/** A `Store` on Table Storage, which all instances share. */
export interface TableStore extends Store {
  /** Deletes what has expired, as Table Storage will not, so call it from a timer. Gives how many. */
  sweep(): Promise<number>;
}

function keysOf(key: string): [partitionKey: string, rowKey: string] {
  const hash = digest(key);
  return [hash.slice(0, 2), hash];
}

/** A `Store` on Table Storage, with conditional writes. A value may take up to 960,000 bytes once compressed. */
export function tableStore(options: StorageOptions): TableStore {
  const open = table(options);
  return {
    async get(key) {
      const entity = await ignoreStatuses([404], (await open()).getEntity<Entity>(...keysOf(key)));
      if (!entity) return undefined;
      const chunks = Array.from({ length: entity.chunks }, (_, i) => entity[`chunk${i}`]!);
      return {
        value: inflateSync(Buffer.concat(chunks)).toString(),
        etag: entity.etag,
        expiresAt: entity.expiresAt.getTime(),
      };
    },

    async put(key, value, expiresAt, condition) {
      const bytes = deflateSync(value);
      const chunks = Math.ceil(bytes.length / CHUNK_BYTES);
      if (chunks > MAX_CHUNKS)
        throw new RangeError(`A value of ${bytes.length} compressed bytes is too large for Table Storage.`);
      const [partitionKey, rowKey] = keysOf(key);
      const parts = Array.from(
        { length: chunks },
        (_, i) => [`chunk${i}`, bytes.subarray(i * CHUNK_BYTES, (i + 1) * CHUNK_BYTES)] as const,
      );
      const entity = {
        partitionKey,
        rowKey,
        format: FORMAT,
        chunks,
        expiresAt: new Date(expiresAt),
        ...Object.fromEntries(parts),
      };
      const client = await open();
      if (condition === 'any') return (await client.upsertEntity(entity, 'Replace')).etag;
      if (condition === 'absent') return (await ignoreStatuses([409], client.createEntity(entity)))?.etag;
      return (await ignoreStatuses([404, 412], client.updateEntity(entity, 'Replace', condition)))?.etag;
    },

    async delete(key, etag) {
      await ignoreStatuses([404, 412], (await open()).deleteEntity(...keysOf(key), { etag }));
    },

    async sweep() {
      const client = await open();
      const filter = `expiresAt lt datetime'${new Date().toISOString()}'`;
      let swept = 0;
      for await (const { partitionKey, rowKey, etag } of client.listEntities({
        queryOptions: { filter, select: ['PartitionKey', 'RowKey'] },
      })) {
        if (await ignoreStatuses([404, 412], client.deleteEntity(partitionKey!, rowKey!, { etag }))) swept++;
      }
      return swept;
    },
  };
}
