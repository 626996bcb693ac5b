import { indent } from '../../../shared/internal/page';
import { h, pairs, traceLink, type Child } from './dom';
import type { WholeLetter } from './gateway';

function contentOf(base64: string): string {
  let text = `Not text. In base64: ${base64}`;
  try {
    const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
    text = new TextDecoder('utf-8', { fatal: true }).decode(bytes);
    JSON.parse(text);
    return indent(text);
  } catch {
    return text || '(empty)';
  }
}

const folded = (title: string, event: object): HTMLElement =>
  h(
    'details',
    { class: 'more', 'data-key': title },
    h('summary', {}, title),
    h('pre', {}, JSON.stringify(event, undefined, 2)),
  );

/** A letter's content as it arrived, and what the gateway knows of it. */
export function letterContent({
  base64,
  traceId,
  replayTraceId,
  fault,
  errors = [],
  event,
  corrected,
  ...facts
}: WholeLetter): Child[] {
  const plain = Object.entries(facts).filter(([, value]) => typeof value === 'string');
  return [
    fault !== undefined && h('p', { class: 'notice' }, `It cannot be replayed as it is: ${fault}`),
    ...errors.map(({ field, message }) => h('p', { class: 'notice' }, `${field}: ${message}`)),
    h('pre', {}, contentOf(base64)),
    event && folded('As an event, with its whole data', event),
    corrected && folded('As it was corrected for the replay', corrected),
    pairs([
      ['trace', traceLink(traceId)],
      ...(replayTraceId ? [['replay', traceLink(replayTraceId)] as const] : []),
      ...plain,
    ]),
  ];
}
