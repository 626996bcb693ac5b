import { app } from '@azure/functions';
import { trackMetric } from 'tracehop';
import { consumerLag } from './gateway/brokers';
import { settings } from './gateway/settings';
import { stuckEntries } from './ledger/in-flight';

/** Enough to alert on, and few enough to count each minute of an outage. */
const MOST_COUNTED = 200;

async function measureStuck(): Promise<void> {
  trackMetric('gateway.stuckEvents', (await stuckEntries(settings.GATEWAY_STUCK_SECONDS, MOST_COUNTED)).length);
}

async function measureLag(): Promise<void> {
  for (const { partition, events } of await consumerLag()) trackMetric('gateway.consumerLag', events, { partition });
}

app.timer('measure', {
  schedule: '30 * * * * *',
  async handler() {
    const results = await Promise.allSettled([measureStuck(), measureLag()]);
    const failures = results.flatMap((result) => (result.status === 'rejected' ? [result.reason as unknown] : []));
    if (failures.length > 0) throw new AggregateError(failures, 'The gateway could not measure itself');
  },
});
