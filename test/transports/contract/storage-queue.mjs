export const trigger = { type: 'queueTrigger', connection: 'Storage', queueName: 'orders' };
export const deliver = (kit, name, body, _tracehop) => kit.storageQueue(name, { body: { ...body, _tracehop } });
export const payloadOf = (body) => body;
export const output = { type: 'queue', connection: 'Storage', queueName: 'orders' };
export const wrap = (payload) => ({ ...payload });
export const redeliver = (kit, name, body) => kit.storageQueue(name, { body });
