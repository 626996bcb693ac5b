export const trigger = { type: 'timerTrigger', schedule: '0 0 0 1 1 *' };
export const deliver = (kit, name) => kit.invoke(name);
export const carries = false;
