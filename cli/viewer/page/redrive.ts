// Sends a group's dead letters again on the local stack: first it shows them, and then it sends what it has shown.
import type { Redriven } from '../model';
import { counted, h, notices, number, type Child } from './dom';
import { call } from './server';

const MAX_LETTERS = 10;

const run = (query: Record<string, string>): Promise<Redriven> =>
  call(`api/redrive?${new URLSearchParams(query)}`, { method: 'POST' });

function describe({ letters, left, alreadySent, runTwice, notes }: Redriven): Child[] {
  const lines = letters
    .slice(0, MAX_LETTERS)
    .map(({ keys, destination, subscription, reason }) =>
      h(
        'li',
        {},
        h('strong', {}, keys.join(', ')),
        ` to ${[destination, subscription].filter(Boolean).join('/')}: ${reason}`,
      ),
    );
  return [
    lines.length > 0 ? h('ul', {}, ...lines) : h('p', {}, 'There is nothing to send.'),
    letters.length > MAX_LETTERS && h('p', {}, `…and ${number(letters.length - MAX_LETTERS)} more.`),
    ...notices([
      ...(runTwice.length > 0 ? [`These subscribers would run twice: ${runTwice.join(', ')}.`] : []),
      ...(alreadySent > 0 ? [`${counted(alreadySent, 'letter')} had been sent before, and will only be removed.`] : []),
      ...new Set(left.map(({ reason }) => reason)),
      ...notes,
    ]),
  ];
}

/** It is a dialog, since the page behind it is drawn anew as the orders move on. */
export function openRedrive(group: string): void {
  const content = h('div', { role: 'status' });
  const close = h('button', {}, 'Close');
  const title = h('h2', { id: 'redrive-title' }, `Send group ${group} again`);
  const dialog = h('dialog', { 'aria-labelledby': title.id }, title, content, h('p', { class: 'actions' }, close));
  close.addEventListener('click', () => dialog.close());
  dialog.addEventListener('close', () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();

  function step(doing: string, answer: Promise<Redriven>, draw: (answer: Redriven) => Child[]): void {
    const show = (...children: Child[]): void => content.replaceChildren(h('div', {}, ...children));
    show(h('p', {}, doing));
    answer.then(
      (found) => show(...draw(found)),
      ({ message }: Error) => show(h('p', { class: 'notice stopped' }, message)),
    );
  }

  step('Looking for its dead letters…', run({ group }), (found) => {
    const { matched, alreadySent, runTwice, plan } = found;
    const label = `Send ${counted(matched, 'letter')}${runTwice.length > 0 ? ' all the same' : ''}`;
    const send = h('button', {}, matched > 0 ? label : 'Remove');
    send.addEventListener('click', () => {
      send.remove();
      close.focus();
      step('Sending…', run({ group, expect: plan, ...(runTwice.length > 0 && { all: '' }) }), ({ sent, notes }) => [
        h('p', {}, `Sent ${counted(sent, 'letter')}.`),
        ...notices(notes),
      ]);
    });
    if (matched + alreadySent > 0) close.before(send);
    return describe(found);
  });
}
