import { blob } from './blob';
import { cosmosDb } from './cosmos-db';
import { durable } from './durable';
import { eventGrid } from './event-grid';
import { eventHubs } from './event-hubs';
import { http } from './http';
import { serviceBus } from './service-bus';
import { storageQueue } from './storage-queue';
import { timer } from './timer';
import type { LocalTransport } from './transport';

// prettier-ignore
export const TRANSPORTS: readonly LocalTransport[] = [
  http,
  eventGrid,
  eventHubs,
  serviceBus,
  storageQueue,
  blob,
  cosmosDb,
  timer,
  durable,
];
