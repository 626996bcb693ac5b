// Waits for the orders whose letters were sent, and says what became of each.
import { setTimeout as sleep } from 'node:timers/promises';
import { groupBy, reasonOf, type Finding } from '../../shared/internal/analysis';
import { PROPERTY } from '../../shared/internal/rows';
import { survey, type OnProgress } from '../../shared/internal/sources';
import { ordersNamed } from './asked';
import { withOrdersOf } from './peek';
import type { Rows } from './plan';
import type { SentItem } from './send';

export interface Outcome {
  recovered: string[];
  /** It stopped again. Or its letters got through, and it is still held up `elsewhere`, by something that was not sent. */
  stopped: { key: string; reason: string; elsewhere?: true }[];
  /** No rows show its end yet. */
  pending: string[];
}

const markOf = ({ destination, subscription, time }: Finding): string =>
  JSON.stringify([destination, subscription, time]);

export async function awaitOutcome(
  sent: readonly SentItem[],
  { source, terms, plain }: Rows,
  deadline: number,
  onProgress?: OnProgress,
): Promise<Outcome> {
  const byOrder = groupBy(
    sent.flatMap((item) => item.orders.map((id) => ({ ...item, id }))),
    ({ id }) => id,
  );
  const copies = new Set(sent.map(({ copy }) => copy));
  const earlier = new Set(plain.orders.flatMap(({ findings }) => findings.map(markOf)));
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
      const wasSent = (one: Finding): boolean => own.some(({ finding }) => finding && markOf(finding) === markOf(one));
      const isOther = (one: Finding): boolean => earlier.has(markOf(one)) && !wasSent(one);
      const stops = findings.filter((one) => one.state === 'stopped' && one.kind !== 'not-ended' && !wasSent(one));
      const stop = stops.find((one) => !isOther(one));
      if (state === 'completed') outcome.recovered.push(id);
      else if (stop) outcome.stopped.push({ key: id, reason: reasonOf(stop) });
      else if (stops[0] && findings.every(isOther))
        outcome.stopped.push({ key: id, reason: reasonOf(stops[0]), elsewhere: true });
      else outcome.pending.push(id);
    }
    // The rows of one order arrive in batches, from several apps, so an outcome counts once it has held for a round.
    const text = JSON.stringify(outcome);
    if ((outcome.pending.length === 0 && text === before) || Date.now() >= deadline) return outcome;
    before = text;
    onProgress?.(`${outcome.recovered.length} of ${byOrder.size} orders recovered`);
  }
}
