import { cloudEvent, until } from '../test/support/basics.mjs';
import { runGateway } from '../test/support/stack.mjs';
import { printTable, round, spread } from './figures.mjs';

const EVENTS = 2000;
const SENDERS = 16;
const MILLION = 1e6 / EVENTS;

const order = () => cloudEvent({ type: 'tracehop.sample.order', data: { orderId: 'A-1001', total: 42.5 } });
const storedIn = (rows) =>
  rows.filter((row) => row.success && row.properties['faas.name'] === 'store' && row.name.startsWith('Handle'));

async function coldStarts() {
  const gateway = await runGateway();
  const [loaded, accepted] = [[], []];
  for (let run = 0; run < 7; run++) {
    const began = performance.now();
    await gateway.host.restart('kill');
    loaded.push(performance.now() - began);
    const event = order();
    if ((await gateway.post(event)).status !== 202) throw new Error('The gateway refused an event');
    accepted.push(performance.now() - began);
    await gateway.reaches(event.id, 'stored');
  }
  await gateway.stop();
  printTable([
    ['gateway start', 'ms'],
    ['to loaded', spread(loaded)],
    ['to the first 202', spread(accepted)],
  ]);
}

async function throughput(perRequest) {
  const gateway = await runGateway();
  await gateway.post(order());
  await until(() => storedIn(gateway.rows.all()).length === 1);
  const used = () => [gateway.rows.size, gateway.ingestion.bytes, gateway.storage.calls];
  const [before, began] = [used(), Date.now()];
  let left = EVENTS;
  const sender = async () => {
    while ((left -= perRequest) >= 0) await gateway.post(Array.from({ length: perRequest }, order));
  };
  await Promise.all(Array.from({ length: SENDERS }, sender));
  const stored = await until(() => storedIn(gateway.rows.all()).length > EVENTS && storedIn(gateway.rows.all()), 300);
  const seconds = (Math.max(...stored.map(({ time, duration }) => time + duration)) - began) / 1000;
  await gateway.stop();
  const [rows, bytes, calls] = used().map((value, i) => (value - before[i]) * MILLION);
  return [
    perRequest,
    round(EVENTS / seconds),
    `${round(rows / 1e6)} million`,
    round(bytes / 1e9),
    `${round(calls / 1e6)} million`,
  ];
}

/** The gateway on the local stack, and what a million events use with no sampling: more on a busy machine, where batches are smaller. */
export async function gateway() {
  await coldStarts();
  printTable([
    ['events in a request', 'stored a second', 'rows per million', 'GB per million', 'storage calls per million'],
    await throughput(1),
    await throughput(100),
  ]);
}
