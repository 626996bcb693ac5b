import { setup, watchLogLevel, type Initializer } from 'tracehop';
import { correlationId, memoryStore, problems } from 'tracehop/http';

/** For catch-all.ts: names the request's row, and the operation on each row under it. */
const nameByRoute: Initializer = (row, operation) => {
  const route = row.properties['http.route'];
  if (!route || !operation?.request) return;
  row.operationName = `${operation.request.method} ${route}`;
  if (row.spanId === operation.spanId) row.name = row.operationName;
};

setup({ baggage: ['orderId'], initializers: [nameByRoute], middleware: [correlationId(), problems()] });

/** With `tableStore()` here, one write changes the level on every instance. */
export const switches = memoryStore();

watchLogLevel(async () => (await switches.get('logLevel'))?.value, 1);
