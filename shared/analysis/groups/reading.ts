import { Analyser } from '../analyse';
import type { Clock, Terms } from '../findings';
import type { OnProgress, RowSource, Window } from '../sources/source';

/** A source's window, judged once. Any number of questions can be asked of it. */
export interface Reading {
  window: Window;
  clock: Clock;
  terms: Terms;
  analyser: Analyser;
}

export async function readWindow(source: RowSource, asked: Terms = {}, onProgress?: OnProgress): Promise<Reading> {
  // Taken first, so that work does not become overdue while its rows are being read.
  const clock = { now: source.now(), delayMs: source.delayMs };
  const window = await source.window(asked, onProgress);
  const terms = { ...asked, ...window.sample?.terms };
  onProgress?.(`judging ${window.rows.length.toLocaleString('en')} rows`);
  return { window, clock, terms, analyser: new Analyser(window.rows, clock, terms) };
}
