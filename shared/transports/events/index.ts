export type { ConnectionOptions, Credential } from '../common/connection';
export type { ReceivedEvent } from '../common/received';
export {
  bufferedEventHubPublisher,
  type BufferedEventHubOptions,
  type BufferedEventHubPublisher,
} from '../event-hubs/buffered-publisher';
export { byType, on, type DataSchema } from './by-type';
export {
  eventGridPublisher,
  sizeOnTopic,
  type EventGridClient,
  type EventGridInput,
  type EventGridOptions,
  type EventGridPublisher,
} from '../event-grid/publisher';
export { eachEventGridDeadLetter } from '../event-grid/dead-letters';
export { eventHubPublisher, type EventHubPublisher, type PartitionEnd } from '../event-hubs/publisher';
export type { EventHubOptions, HubInput, HubMessage } from '../event-hubs/client';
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
export { eventGridWebhook, type WebhookOptions } from '../event-grid/webhook';
export { DATA_REFERENCE, exactEvent, type CloudEventInput } from './wire';
