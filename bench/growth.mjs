import { median, printTable, progress, round } from './figures.mjs';
import { launch } from './subject.mjs';

/** Whether memory grows with the number of invocations, or time per event with the size of a batch. */
export async function growth() {
  const subject = await launch('tracehop');
  const run = (command, options) => subject.load(command, options).then(subject.settle);
  const memory = [];
  for (let done = 30_000; done <= 300_000; done += 30_000) {
    memory.push(round((await run('requests', { count: 30_000, perSecond: 8000 })).rssMb));
    progress(`${done} invocations: ${memory.at(-1)} MB`);
  }
  const cpu = { 100: [], 1000: [] };
  for (const size of [100, 1000, 100, 1000, 100, 1000])
    cpu[size].push((await run('batches', { count: 20_000, size, perSecond: 25_000 })).cpuUs);
  await subject.stop();
  const row = (what, first, last) => [what, round(first), round(last), (last / first).toFixed(2)];
  printTable([
    ['growth', 'from', 'to', 'ratio'],
    row('MB, from 30,000 to 300,000 invocations', memory[0], memory.at(-1)),
    row('CPU µs per event, from batches of 100 to 1,000', median(cpu[100]), median(cpu[1000])),
  ]);
}
