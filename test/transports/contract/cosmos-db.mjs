const place = { connection: 'Cosmos', databaseName: 'shop', containerName: 'orders' };
export const trigger = { type: 'cosmosDBTrigger', ...place };
export const deliver = (kit, name, document, _tracehop) => kit.cosmosDB(name, [{ ...document, _tracehop }]);
export const payloadOf = ([document]) => document;
export const output = { type: 'cosmosDB', ...place };
export const wrap = (payload) => ({ ...payload });
export const redeliver = (kit, name, document) => kit.cosmosDB(name, [document]);
