import { bytesOf } from '../../../transports/events/wire';
import { takesBatches } from '../../../transports/common/host-rpc';
import { call, find, type CallOptions, type CallResult } from '../../call';
import { eventHubInput } from './host-input';

/** An Event Hubs event for a test. An object's body is delivered as JSON. */
export interface TestHubEvent {
  body: unknown;
  properties?: Record<string, unknown>;
  partitionKey?: string;
}

export interface EventHubsKit {
  /** Delivers events to an Event Hubs function, as one batch where its cardinality is `many`. */
  eventHub(name: string, events: readonly TestHubEvent[], options?: CallOptions): Promise<CallResult>;
}

export const eventHubsKit: EventHubsKit = {
  async eventHub(name, events, options) {
    const metadata = find(name, 'eventHub');
    if (events.length !== 1 && !takesBatches(metadata))
      throw new Error(`"${name}" takes one event at a time, as its cardinality is not "many".`);
    const queued = events.map(({ body, properties = {}, partitionKey }, sequenceNumber) => ({
      body: bytesOf(body),
      properties,
      partitionKey,
      sequenceNumber,
      enqueuedAt: Date.now(),
    }));
    return (
      await call(metadata, eventHubInput(metadata, queued, { hub: 'test', partition: '0', group: '$Default' }), options)
    )[0];
  },
};
