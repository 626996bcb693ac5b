import { json } from '../../host-protocol/typed-data';
import { call, find, type CallOptions, type CallResult } from '../../call';

export interface CosmosDbKit {
  /** Delivers documents to a change feed function, as one batch. */
  cosmosDB(name: string, documents: readonly object[], options?: CallOptions): Promise<CallResult>;
}

export const cosmosDbKit: CosmosDbKit = {
  cosmosDB: async (name, documents, options) =>
    (await call(find(name, 'cosmosDB'), { data: json(documents), triggerMetadata: {} }, options))[0],
};
