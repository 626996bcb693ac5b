import { call, find, type CallOptions, type CallResult } from '../../call';
import { eventGridInput } from './host-input';

export interface EventGridKit {
  /** Delivers one event, in either schema, to an Event Grid function. */
  eventGrid(name: string, event: object, options?: CallOptions): Promise<CallResult>;
}

export const eventGridKit: EventGridKit = {
  async eventGrid(name, event, options) {
    const metadata = find(name, 'eventGrid');
    return (await call(metadata, eventGridInput(metadata, [JSON.stringify(event)]), options))[0];
  },
};
