import type { TableClient } from '@azure/data-tables';
import type { ContainerClient } from '@azure/storage-blob';
import {
  connectionPart,
  isLoopback,
  onFirstUse,
  QUICK_RETRIES,
  readConnection,
  TIME_LIMIT,
  type ConnectionOptions,
} from '../../transports/common/connection';
import { blobTimeLimit, tableTimeLimit } from './time-limit';

/** Which table or container, and in which account. */
export interface StorageOptions extends ConnectionOptions {
  name: string;
  /** How long one call may take, with its retries and its body. It then fails with a `TimeoutError`. Default: no limit. */
  timeoutMs?: number;
}

/* eslint-disable @typescript-eslint/no-require-imports -- the clients load on first use */
const CONNECTION_STRING = /AccountName=|SharedAccessSignature=|UseDevelopmentStorage=true/i;

/**
 * Returns a function that gives a table's client. The SDK is loaded and the table created on first use, but the
 * settings are checked at once. Reads the setting `<connection>`, or `<connection>__tableServiceUri`.
 */
export function table(options: StorageOptions): () => Promise<TableClient> {
  const connection = readConnection(options, 'tableServiceUri', CONNECTION_STRING);
  return onFirstUse(async () => {
    const { TableClient } = require('@azure/data-tables') as typeof import('@azure/data-tables');
    const limits = options.timeoutMs
      ? [{ position: 'perCall', policy: tableTimeLimit(options.timeoutMs) } as const]
      : [];
    const common = { retryOptions: QUICK_RETRIES, additionalPolicies: [TIME_LIMIT, ...limits] };
    const client =
      'address' in connection
        ? new TableClient(connection.address.replace(/\/$/, ''), options.name, await connection.credential(), common)
        : TableClient.fromConnectionString(connection.connectionString, options.name, {
            ...common,
            allowInsecureConnection: isLoopback(
              connectionPart(connection.connectionString, 'TableEndpoint') ?? 'http://localhost',
            ),
          });
    await client.createTable();
    return client;
  });
}

/**
 * Returns a function that gives a blob container's client, which is loaded on first use. The container is created then,
 * unless `create` is `false`. Reads the setting `<connection>`, or `<connection>__blobServiceUri`.
 */
export function container(options: StorageOptions & { create?: boolean }): () => Promise<ContainerClient> {
  const connection = readConnection(options, 'blobServiceUri', CONNECTION_STRING);
  return onFirstUse(async () => {
    const { BlobServiceClient, newPipeline } = require('@azure/storage-blob') as typeof import('@azure/storage-blob');
    const { maxRetries, ...delays } = QUICK_RETRIES;
    const common = { retryOptions: { maxTries: maxRetries + 1, tryTimeoutInMs: 20_000, ...delays } };
    const { url, credential } =
      'address' in connection
        ? { url: connection.address, credential: await connection.credential() }
        : BlobServiceClient.fromConnectionString(connection.connectionString);
    const pipeline = newPipeline(credential, common);
    if (options.timeoutMs) pipeline.factories.unshift(blobTimeLimit(options.timeoutMs));
    const client = new BlobServiceClient(url, pipeline).getContainerClient(options.name);
    if (options.create ?? true) await client.createIfNotExists();
    return client;
  });
}

/** Gives `undefined` where a storage call fails with one of these statuses, such as 404, 409 or 412. */
export async function ignoreStatuses<T>(statuses: readonly number[], call: Promise<T>): Promise<T | undefined> {
  try {
    return await call;
  } catch (error) {
    if (statuses.includes((error as { statusCode: number }).statusCode)) return undefined;
    throw error;
  }
}

/** @deprecated Use `ignoreStatuses`, which is the same function. */
export const unless = ignoreStatuses;
