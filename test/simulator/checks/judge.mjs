import { Analyser } from '../../../dist/shared/internal/analysis.js';
import { DELAY } from '../limits.mjs';

/** The judge under test. Another with these two methods can take its place. */
export function analysis(rows, now, terms) {
  const analyser = new Analyser(rows, { now, delayMs: DELAY }, terms);
  return {
    all: () => new Map(analyser.orders().map((order) => [order.id, order])),
    one: (id) => analyser.verdict({ by: 'id', texts: [id] }),
  };
}
