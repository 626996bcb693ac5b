export const trigger = { type: 'eventHubTrigger', connection: 'Hubs', eventHubName: 'orders', cardinality: 'many' };
export const deliver = (kit, name, body, properties) => kit.eventHub(name, [{ body, properties }]);
export const payloadOf = ([body]) => body;
export const output = { type: 'eventHub', connection: 'Hubs', eventHubName: 'orders' };
export const wrap = (payload) => ({ ...payload });
export const redeliver = (kit, name, body) => kit.eventHub(name, [{ body }]);
