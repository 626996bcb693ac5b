import { app } from '@azure/functions';
import { dropHealthChecks, expectStatuses, setup } from 'tracehop';
import { correlationId, problems, serverTiming } from 'tracehop/http';
import { unavailableOnOutage } from './gateway/unavailable';

setup({
  middleware: [correlationId(), serverTiming(), problems(), unavailableOnOutage],
  // These are how conditional storage calls say "absent", "already there" and "changed".
  initializers: [expectStatuses([404, 409, 412], { kind: 'dependency' })],
  // Each runs every minute or more often. Their failures and their metrics are kept.
  processors: [dropHealthChecks(['health', 'measure', 'collectDeadLetters', 'migrate'])],
  // A row for each storage call would be most of the gateway's telemetry. A call that fails keeps its row.
  foldStorageCalls: true,
  // After a kill, the next process sends the rows that events' later hops name as their parents.
  writeAhead: true,
});

app.setup({ enableHttpStream: true });
