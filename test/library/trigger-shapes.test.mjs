// Metadata in forms that the real host sends and the local one does not.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { eventHubArrivals } from '../../dist/shared/transports/event-hubs/arrivals.js';
import { newCaller } from '../support/basics.mjs';

process.env.TZ = 'America/New_York';
const arrivals = (bodies, triggerMetadata) =>
  eventHubArrivals(bodies, { triggerMetadata, options: { trigger: {} } }, true);

test('an enqueue time is UTC, whether it ends in Z, in an offset or in nothing', () => {
  const times = ['Z', '+00:00', ''].map((zone) => `2031-03-04T10:15:30.1230000${zone}`);
  assert.deepEqual(
    arrivals([1, 2, 3], { enqueuedTimeUtcArray: times }).map(({ event }) => event.enqueuedAt),
    Array(3).fill(Date.UTC(2031, 2, 4, 10, 15, 30, 123)),
  );
});

test("where the host has left an empty body out, no event gets a neighbour's trace", () => {
  const propertiesArray = [newCaller(), newCaller()].map(({ traceparent }) => ({ traceparent }));
  assert.equal(arrivals(['second'], { propertiesArray })[0].remote.traceId, undefined);
});

test('a sequence number beyond 32 bits is whole', () => {
  assert.equal(arrivals([1], { sequenceNumberArray: [{ low: -1, high: 1 }] })[0].event.sequenceNumber, 2 ** 33 - 1);
});
