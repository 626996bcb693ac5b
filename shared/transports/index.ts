import type { Transport } from '../core/transport';
import { blob } from './blob/transport';
import { cosmosDb } from './cosmos-db/transport';
import { durable } from './durable/transport';
import { eventGrid } from './event-grid/transport';
import { eventHubs } from './event-hubs/transport';
import { http } from './http/transport';
import { serviceBus } from './service-bus/transport';
import { storageQueue } from './storage-queue/transport';
import { timer } from './timer/transport';

/** Every transport that the library knows. Any other trigger is a plain operation. */
export const TRANSPORTS: readonly Transport[] = [
  http,
  eventGrid,
  eventHubs,
  serviceBus,
  storageQueue,
  blob,
  cosmosDb,
  timer,
  durable,
  // Each is loaded with the library, so none may load its SDK before it is used.
];
