import type { About } from '../model';
import { byId, h, redraw, type Child } from './dom';

/** What this viewer may offer; filled in at start. */
export const about: About = { source: '', live: false, local: false };

/** An answer other than 2xx, in the problem's own words. */
export class Refusal extends Error {
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message);
  }
}

/** How often the reader has pressed Refresh. */
let reading = 0;

export async function refresh(): Promise<void> {
  await request('api/refresh', { method: 'POST' });
  reading++;
}

interface Problem {
  detail?: string;
  errors?: { path?: string; field?: string; message?: string }[];
}

function wordsOf(text: string): string {
  try {
    const { detail, errors = [] } = JSON.parse(text) as Problem;
    const faults = errors.map(({ path, field, message }) => [path ?? field, message].filter(Boolean).join(': '));
    // The detail of a 400 is its first error and a count of the others.
    return (detail?.startsWith(faults[0] ?? '\n') ? faults : [detail ?? text, ...faults]).join('; ');
  } catch {
    return text.slice(0, 500);
  }
}

/** An answer's text. Only a server that cannot be reached is called down. */
export async function request(path: string, init?: RequestInit): Promise<string> {
  const response = await fetch(path, init).catch(() => undefined);
  const down = about.local ? 'The local stack does not answer.' : 'The viewer does not answer. Is it still running?';
  byId('connection').textContent = response ? '' : down;
  if (!response) throw new Error(down);
  const text = await response.text();
  if (!response.ok) throw new Refusal(`${wordsOf(text) || response.statusText} (${response.status})`, response.status);
  return text;
}

export async function call<Answer>(path: string, init?: RequestInit): Promise<Answer> {
  return JSON.parse((await request(path, init)) || '{}') as Answer;
}

const asked = new WeakMap<HTMLElement, { path: string; reading: number; answer: Promise<unknown> }>();

/**
 * Draws an answer, or its refusal, in a place. An answer that a later question has overtaken is dropped. `state` is
 * whatever else the drawing depends on. Where the source is not live, the same question is not asked again.
 */
export async function load<Answer>(
  place: HTMLElement,
  path: string,
  draw: (answer: Answer) => Child[],
  { state, read = call }: { state?: unknown; read?: (path: string) => Promise<Answer> } = {},
): Promise<Answer | undefined> {
  const last = asked.get(place);
  const same = last?.path === path && last.reading === reading;
  const question = { path, reading, answer: same && !about.live ? last.answer : read(path) };
  asked.set(place, question);
  if (!same) place.ariaBusy = 'true';
  try {
    const answer = (await question.answer) as Answer;
    if (asked.get(place) !== question) return;
    // The time of judging changes with every answer, and is no reason to draw.
    redraw(place, [{ ...answer, now: about.live || reading }, state], () => draw(answer));
    return answer;
  } catch (error) {
    // While the server is away, what it last said about the same question is still worth reading.
    if (asked.get(place) !== question || (same && !(error instanceof Refusal))) return;
    const { message } = error as Error;
    redraw(place, message, () => [h('p', { class: 'notice stopped', role: 'alert' }, message)]);
  } finally {
    if (asked.get(place) === question) place.ariaBusy = null;
  }
}

/** Empties a place, and drops any answer that is on its way. */
export function clear(place: HTMLElement): void {
  asked.delete(place);
  place.ariaBusy = null;
  redraw(place, [], () => []);
}
