// The orders that have not completed for one cause, and the command for the next step.
import type { GroupView } from '../model';
import { hrefOf } from './address';
import { h, moment, number, type Child } from './dom';
import { openRedrive } from './redrive';
import { about } from './server';

const seen = ({ time, version }: GroupView['firstSeen']): Child[] => [moment(time), version && ` (version ${version})`];

function copyButton({ id }: GroupView, code: HTMLElement): HTMLElement {
  const button = h('button', { 'data-key': `copy ${id}`, 'aria-live': 'polite' }, 'Copy');
  button.addEventListener('blur', () => (button.textContent = 'Copy'));
  button.addEventListener('click', () => {
    getSelection()?.selectAllChildren(code);
    navigator.clipboard.writeText(code.textContent).then(
      () => (button.textContent = 'Copied'),
      () => (button.textContent = 'Selected'),
    );
  });
  return button;
}

function sendButton({ id, command }: GroupView): Child {
  if (!about.local || !command.startsWith('tracehop redrive ')) return undefined;
  const button = h('button', { 'data-key': `redrive ${id}`, 'aria-haspopup': 'dialog' }, 'Send again…');
  button.addEventListener('click', () => openRedrive(id));
  return button;
}

/** @param whole with what to do about it and when it was first seen, in the place of a few of its orders */
export function groupCard(group: GroupView, whole = false): HTMLElement {
  const { id, state, count, app, reason, next, keys, firstSeen, lastSeen, command } = group;
  const place = [app, group.function].filter(Boolean).join('/');
  const link = (text: string, key = ''): HTMLElement =>
    h('a', { href: hrefOf('orders', key, { group: id }), 'data-key': `${id} ${key}` }, text);
  const code = h('code', {}, command);
  return h(
    'div',
    { class: `group verdict ${state}` },
    h('h3', {}, link(`${number(count)} ${state}${place && `: ${place}`}`)),
    h('p', {}, reason),
    whole && next !== undefined && h('p', {}, next),
    h(
      'p',
      { class: 'faint' },
      ...(whole ? [] : keys.flatMap((key, i) => [i > 0 && ', ', link(key, key)])),
      !whole && `${count > keys.length ? ` and ${number(count - keys.length)} more` : ''}. `,
      ...(whole && count > 1 ? ['First seen ', ...seen(firstSeen), ', last '] : ['Last seen ']),
      ...seen(lastSeen),
    ),
    h('p', { class: 'actions' }, code, copyButton(group, code), sendButton(group)),
  );
}
