import { durable } from './durable';
import { eventGrid } from './event-grid';
import { eventHubs } from './event-hubs';
import { http } from './http';
import { serviceBus } from './service-bus';
import { timer } from './timer';
import type { LocalTransport } from './transport';

// prettier-ignore
export const TRANSPORTS: readonly LocalTransport[] = [
  http,
  eventGrid,
  eventHubs,
  serviceBus,
  timer,
  durable,
];
