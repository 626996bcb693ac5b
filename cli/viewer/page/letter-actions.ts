// Replaying and discarding. Questions, progress and results all appear in one panel that stays in view.
import { address, changed, go } from './address';
import { byId, counted, firstOf, h, traceLink, type Child } from './dom';
import { discardLetter, matching, replayLetter, runOn, type Action, type Filter, type Letter } from './gateway';
import { oneAtATime } from './input';

const view = byId('dead-letters-view');
const panel = byId('replayed');
const WORDS = {
  replay: { verb: 'Replay', doing: 'Replaying', done: 'Replayed' },
  discard: { verb: 'Discard', doing: 'Discarding', done: 'Discarded' },
};

export const nameOf = ({ eventId, id }: Letter): string => eventId ?? id;

/** The `data-key` of the button that was last used, which gets the focus back. */
let origin: string | undefined;

export function button(text: string, onClick: () => void, attributes: Record<string, string> = {}): HTMLElement {
  const element = h('button', { type: 'button', ...attributes }, text);
  element.addEventListener('click', () => {
    if (!panel.contains(element)) origin = element.dataset.key;
    onClick();
  });
  return element;
}

/** Empties the panel. Where it had the focus, that goes back to where the reader was. */
export function closePanel(): void {
  const focused = panel.contains(document.activeElement);
  panel.replaceChildren();
  if (!focused) return;
  const keyed = [...view.querySelectorAll<HTMLElement>('[data-key]')];
  (keyed.find(({ dataset }) => dataset.key === origin) ?? byId('letters')).focus({ preventScroll: true });
}

/** A question is about the list that was shown when it was asked. Progress and results stay. */
export function dropQuestion(): void {
  if (panel.querySelector('.primary')) closePanel();
}

function say(words: Child[], ...more: HTMLElement[]): void {
  panel.replaceChildren(h('p', {}, ...words), ...more);
  panel.focus({ preventScroll: true });
}

const buttons = (...items: HTMLElement[]): HTMLElement => h('p', { class: 'actions' }, ...items);
const close = (): HTMLElement => buttons(button('Close', closePanel));

/** Does one piece of work at a time, shows its failure, and then has the list read again. */
function act(work: () => Promise<void>): void {
  void oneAtATime(view, () =>
    work().catch((error: Error) => say([h('span', { class: 'state stopped' }, error.message)], close())),
  ).then(() => view.dispatchEvent(new Event('letterschange')));
}

function confirm(question: string, yes: string, work: () => Promise<void>): void {
  say(
    [question],
    buttons(
      button(yes, () => act(work), { class: 'primary' }),
      button('Cancel', closePanel),
    ),
  );
}

/** An open letter is read again and again, which must end before it is deleted. */
function closeIfOpen(ids: string[]): void {
  if (ids.includes(address().id)) go(changed({}, ''), 'replace');
}

export function replayOne(letter: Letter): void {
  act(async () => {
    const { traceId } = await replayLetter(letter.id);
    say([`Replayed ${nameOf(letter)}, as `, traceLink(traceId)], close());
  });
}

export function discardOne(letter: Letter): void {
  confirm(`Discard ${nameOf(letter)}? It cannot be brought back.`, 'Yes, discard it', async () => {
    closeIfOpen([letter.id]);
    await discardLetter(letter.id);
    say([`Discarded ${nameOf(letter)}.`], close());
  });
}

/** A dry run, and then, if the reader agrees, the real one on the letters that it named. */
export function actOnAll(action: Action, filter: Filter): void {
  const { verb, doing, done } = WORDS[action];
  act(async () => {
    const ids = await matching(action, filter, (count) => say([`Dry run: ${count} so far…`]));
    const matched = ids.length;
    if (matched === 0) return say(['Dry run: no dead letter matches.'], close());
    const warning = action === 'discard' ? ' They cannot be brought back once discarded.' : '';
    const question = `Dry run: ${counted(matched, 'dead letter matches', 'dead letters match')}. Nothing has changed yet.${warning}`;
    confirm(question, `Yes, ${verb.toLowerCase()} ${matched}`, async () => {
      if (action === 'discard') closeIfOpen(ids);
      say([`${doing}…`]);
      let sofar = 0;
      const run = await runOn(action, ids, (step) => {
        panel.replaceChildren(`${doing}: ${(sofar = step.done)} of ${matched}…`);
      }).catch((error: Error) => {
        throw new Error(`${done} at least ${sofar} of ${matched}, and then: ${error.message} Start it again to go on.`);
      });
      const skipped = run.skipped.map(({ id, reason }) => h('p', {}, `Skipped ${id}: ${reason}`));
      say([`${done} ${run.done} of ${matched}.`], ...firstOf(skipped, 3, 'skipped'), close());
    });
  });
}
