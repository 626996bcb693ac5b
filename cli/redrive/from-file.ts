// What a saved letter would do on the local stack, whose rows may know its order.
import { shellWord, type Finding } from '../../shared/internal/analysis';
import { survey } from '../../shared/internal/sources';
import { suggest } from '../npm';
import { openSource } from '../sources/index';
import { ordersNamed } from './asked';
import { planId, workDone } from './done';
import { describeBox, expiryNotes, keepsLetters, placeKey } from './letter';
import type { LetterFile } from './letter-file';
import { peekAt } from './peek';

export interface Forecast {
  plan: string;
  /** What shows that the stack has done its work. */
  done?: string;
  notes: string[];
}

export async function forecast(letter: LetterFile): Promise<Forecast> {
  // With no rows there is nothing to repeat. A stack that cannot be reached is reported when the letter is sent.
  const plain = await openSource({}).catch(() => undefined);
  const source = plain && (await peekAt(plain, {}, {}, {}).catch(() => ({ source: plain }))).source;
  const orders = source ? await ordersNamed(letter.keys, source, await survey(source, {})) : [];
  const isHere = (one: Finding): boolean =>
    one.state === 'stopped' && keepsLetters(one) && placeKey(one) === placeKey(letter);
  const known = orders.filter(({ state }) => state);
  const done = known.map((order) => workDone(order, order.findings.find(isHere))).find(Boolean);
  const stopped = known.filter(({ findings }) => findings.some(isHere)).map(({ id }) => shellWord(id));
  const notes = expiryNotes([letter]);
  if (stopped.length > 0)
    notes.push(
      `The order's own letter stays in ${describeBox(letter)}. "${suggest('tracehop redrive')} ${stopped.join(' ')}" sends that one and removes it.`,
    );
  return { plan: planId([letter.message, placeKey(letter), done ?? '']), done, notes };
}
