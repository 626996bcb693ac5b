import { cloudEvent } from '../../support/basics.mjs';

export const trigger = { type: 'eventGridTrigger' };
export const deliver = (kit, name, data, context) => kit.eventGrid(name, cloudEvent({ data, ...context }));
export const payloadOf = (event) => event.data;
export const output = { type: 'eventGrid', connection: 'Topic' };
export const wrap = (data) => cloudEvent({ data });
export const redeliver = (kit, name, event) => kit.eventGrid(name, event);
