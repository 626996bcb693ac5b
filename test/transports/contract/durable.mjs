export const trigger = { type: 'activityTrigger' };
export const deliver = (kit, name, payload) => kit.invoke(name, payload);
export const payloadOf = (input) => input;
export const carries = false;
