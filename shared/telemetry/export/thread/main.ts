// The export thread: it compresses and sends, also while a handler blocks or the process exits. The build bundles
// this folder, with the packages that it uses, into one text (scripts/build-thread.mjs).
import { parentPort, workerData } from 'node:worker_threads';
import type { Batch, Destination, ThreadCommand, ThreadData, ThreadMessage } from '../protocol';

const { options, finished } = workerData as ThreadData;
const post = (message: ThreadMessage): void => parentPort!.postMessage(message);

// A library's job that fails, such as the renewal of a token, must not take the waiting rows with it.
process.on('unhandledRejection', () => undefined);

const destinations: Promise<Destination>[] = [];
if (options.connectionString)
  destinations.push(import('./azure-monitor.js').then(({ openAzureMonitor }) => openAzureMonitor(options, post)));
const { otlp } = options;
if (otlp) destinations.push(import('./otlp.js').then(({ openOtlp }) => openOtlp(otlp, post)));
for (const opening of destinations) opening.catch(() => undefined);

/** One destination that is slow or down does not hold up the other. */
const send = (batch: Batch): Promise<void>[] =>
  destinations.map((opening) =>
    opening
      .then((destination) => destination.send(batch))
      .catch((error: unknown) => post({ ...batch.tally, reason: String(error) })),
  );

let answered: Promise<unknown> = Promise.resolve();

parentPort!.on('message', (command: ThreadCommand) => {
  if (command === 'hurry') {
    for (const opening of destinations) opening.then((destination) => destination.hurry?.()).catch(() => undefined);
    return;
  }
  answered = Promise.all([answered, ...send(command)]).then(() => {
    Atomics.add(finished, 0, 1);
    Atomics.notify(finished, 0);
    post(null);
  });
});
