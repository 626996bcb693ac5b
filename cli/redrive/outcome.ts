// Waits for the orders whose letters were sent, and says what became of each.
import { setTimeout as sleep } from 'node:timers/promises';
import { groupBy, reasonOf } from '../../shared/internal/analysis';
import { PROPERTY } from '../../shared/internal/rows';
import { survey, type OnProgress } from '../../shared/internal/sources';
import { ordersNamed } from './asked';
import { withOrdersOf } from './peek';
import type { Rows } from './plan';
import type { SentItem } from './send';

export interface Outcome {
  recovered: string[];
  /** It stopped again, or it is still held up by something that was not sent. */
  stopped: { key: string; reason: string }[];
  /** No rows show its end yet. */
  pending: string[];
}

export async function awaitOutcome(
  sent: readonly SentItem[],
  { source, terms }: Rows,
  deadline: number,
  onProgress?: OnProgress,
): Promise<Outcome> {
  const byOrder = groupBy(
    sent.flatMap((item) => item.orders.map((id) => ({ ...item, id }))),
    ({ id }) => id,
  );
  const copies = new Set(sent.map(({ copy }) => copy));
  const pauseMs = Math.min(source.delayMs / 3, 15_000);
  for (let before = ''; ;) {
    await sleep(Math.max(0, Math.min(pauseMs, deadline - Date.now())));
    const outcome: Outcome = { recovered: [], stopped: [], pending: [] };
    const window = await source.window(terms);
    const runs = (window.sample ? await source.search([...copies], 'exact') : window).rows.filter(
      ({ kind, properties }) =>
        kind === 'request' && copies.has(properties[PROPERTY.messageId]!) && !(PROPERTY.skipped in properties),
    );
    const found = await survey({ ...source, window: () => withOrdersOf(runs, window, source) }, terms);
    // Until its copies have rows, an order's verdict is the old one.
    const taken = new Set(runs.map(({ properties }) => properties[PROPERTY.messageId]));
    const ready = [...byOrder].flatMap(([id, own]) => (own.every(({ copy }) => taken.has(copy)) ? id : []));
    const verdicts = new Map((await ordersNamed(ready, source, found)).map((order) => [order.id, order]));
    for (const [id, own] of byOrder) {
      const { state, findings = [] } = verdicts.get(id) ?? {};
      const stop = findings.find(
        (one) =>
          one.state === 'stopped' && one.kind !== 'not-ended' && !own.some(({ finding }) => finding!.time === one.time),
      );
      if (state === 'completed') outcome.recovered.push(id);
      else if (stop) outcome.stopped.push({ key: id, reason: reasonOf(stop) });
      else outcome.pending.push(id);
    }
    // The rows of one order arrive in batches, from several apps, so an outcome counts once it has held for a round.
    const text = JSON.stringify(outcome);
    if ((outcome.pending.length === 0 && text === before) || Date.now() >= deadline) return outcome;
    before = text;
    onProgress?.(`${outcome.recovered.length} of ${byOrder.size} orders recovered`);
  }
}
