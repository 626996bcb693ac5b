import { setTimeout as sleep } from 'node:timers/promises';
import { app } from '@azure/functions';
import { endpoint } from 'tracehop/http';
import { z } from 'zod';
import { forAnyone } from './gateway/access';
import { hub, topic } from './gateway/brokers';
import { unavailable } from './gateway/unavailable';
import { payloads } from './ledger/payloads';
import { readStored } from './ledger/read';
import { letters } from './letters/letter';

const ANSWER_WITHIN_MS = 10_000;

const CHECKS: Record<string, () => Promise<unknown>> = {
  ledger: () => readStored({ partitionKey: 'health', rowKey: 'health' }),
  payloads: async () => (await payloads()).getProperties(),
  deadLetters: async () => (await letters()).getProperties(),
  eventGrid: () => topic.check(),
  eventHubs: () => hub.partitions(),
};

type Faults = (readonly [name: string, fault: unknown])[];

function checkAll(): Promise<Faults> {
  const late = sleep(ANSWER_WITHIN_MS, new Error('There was no answer in time'), { ref: false });
  const faultOf = (check: () => Promise<unknown>): Promise<unknown> =>
    Promise.race([
      check().then(
        () => undefined,
        (error: unknown) => error,
      ),
      late,
    ]);
  return Promise.all(Object.entries(CHECKS).map(async ([name, check]) => [name, await faultOf(check)] as const));
}

/** Anyone may ask, so callers share the round that is under way. */
let round: Promise<Faults> | undefined;

app.http(
  'health',
  endpoint({
    method: 'GET',
    route: 'health',
    summary: 'Whether each dependency answers',
    anonymous: true,
    responses: {
      200: {
        description: 'All do',
        content: {
          'application/json': z.object({ status: z.literal('ok'), checks: z.record(z.string(), z.string()) }),
        },
      },
    },
    middleware: forAnyone,
    async handler() {
      const faults = await (round ??= checkAll().finally(() => (round = undefined)));
      const checks = Object.fromEntries(faults.map(([name, fault]) => [name, fault ? 'failing' : 'ok']));
      const failing = faults.filter(([, fault]) => fault);
      if (failing.length === 0) return { jsonBody: { status: 'ok', checks } };
      throw unavailable(
        `Failing: ${failing.map(([name]) => name).join(', ')}`,
        new AggregateError(failing.map(([, fault]) => fault)),
        { checks },
      );
    },
  }),
);
