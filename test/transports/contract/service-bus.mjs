export const trigger = { type: 'serviceBusTrigger', connection: 'Bus', queueName: 'orders' };
export const deliver = (kit, name, body, applicationProperties) =>
  kit.serviceBus(name, [{ body, applicationProperties }]);
export const payloadOf = (body) => body;
export const output = { type: 'serviceBus', connection: 'Bus', queueName: 'orders' };
export const wrap = (payload) => ({ ...payload });
export const redeliver = (kit, name, body) => kit.serviceBus(name, [{ body }]);
