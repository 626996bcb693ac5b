import { setTimeout as sleep } from 'node:timers/promises';
import type { Stack } from '../../local/stack/stack';
import { analyse, type Analysis } from '../../shared/internal/analysis';
import { sendAndFollow } from './follow';
import { print, printAnalysis } from '../terminal';

/** Sends one event through the gateway, and prints its trace from the rows that ingestion receives. */
export async function showSample({ origin, issuer, rows, host, ingestion }: Stack): Promise<void> {
  const authorization = `Bearer ${await issuer.token({ sub: 'sample', tenant: 'local', roles: ['user'] })}`;
  const order = { type: 'tracehop.sample.order', data: { orderId: 'A-1001', total: 42.5 } };
  const { id, status, traceId } = await sendAndFollow({
    url: origin,
    ...order,
    headers: { authorization },
    seconds: 30,
  });
  print(`\nThe sample event ${id} is ${status}.`);
  if ((await host.app()).settings.APPLICATIONINSIGHTS_CONNECTION_STRING !== ingestion.connectionString) {
    return print(
      `Its trace, ${traceId}, goes where APPLICATIONINSIGHTS_CONNECTION_STRING says, so the viewer will not have it.`,
    );
  }
  const sofar = (): Analysis => analyse(rows.traces.get(traceId) ?? [], { now: Date.now(), delayMs: 0 });
  for (let waited = 0; waited < 10_000; waited += 100) {
    const { state, defects } = sofar();
    if ((state === 'completed' || state === 'stopped') && defects.length === 0) break;
    await sleep(100);
  }
  if (rows.traces.has(traceId)) printAnalysis(sofar());
  else print(`No row of its trace, ${traceId}, has arrived. Is it sampled away?`);
  print(`\nSee it at ${origin}/_tracehop/#traces/${traceId}`);
}
