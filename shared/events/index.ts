export type { ConnectionOptions, Credential } from '../azure/connection';
export type { ReceivedEvent } from '../messaging/received';
export {
  bufferedEventHubPublisher,
  type BufferedEventHubOptions,
  type BufferedEventHubPublisher,
} from '../transports/event-hubs/buffered-publisher';
export { byType, on, type DataSchema } from './by-type';
export {
  eventGridPublisher,
  sizeOnTopic,
  type EventGridClient,
  type EventGridInput,
  type EventGridOptions,
  type EventGridPublisher,
} from '../transports/event-grid/publisher';
export { eachEventGridDeadLetter } from '../transports/event-grid/dead-letters';
export { eventHubPublisher, type EventHubPublisher, type PartitionEnd } from '../transports/event-hubs/publisher';
export type { EventHubOptions, HubInput, HubMessage } from '../transports/event-hubs/client';
export {
  carriedTraceId,
  eventDigest,
  serializeEvent,
  withoutTransport,
  type EventAttributes,
  type ExactEvent,
} from './exact-event';
export { isTransient, PermanentError, PublishError, TransientError, type Unsent } from './failures';
export {
  AS_BYTES,
  BatchError,
  eachEvent,
  handleEvents,
  HOLD_CHECKPOINT,
  type DeadLetter,
  type EventHandler,
  type EventResult,
  type HandleOptions,
} from './handle-events';
export type { Publisher } from './outbox';
export { amendEvent } from './amend-event';
export { trackDiscard, trackReplay, type ReplayOrigin } from './replays';
export { isSameEvent } from './same-event';
export { restoreData } from './plain-data';
export { trackRefusal, type EventNames } from './refusals';
export { readEvents, type ReadOptions } from './read-events';
export { eventGridWebhook, type WebhookOptions } from '../transports/event-grid/webhook';
export { DATA_REFERENCE, exactEvent, type CloudEventInput } from './wire';
