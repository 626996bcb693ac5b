// What `redrive` prints. No body is in it unless that was asked for.
import { isUtf8 } from 'node:buffer';
import { explainFinding, groupBy } from '../../shared/internal/analysis';
import { number, plural } from '../orders/report';
import { describeBox, describePlace, isBus, pathOf } from './letter';
import type { Outcome } from './outcome';
import type { Item, Plan } from './plan';

const MAX_LETTERS = 20;
const MAX_KEYS = 5;

const reasonFor = ({ finding, letter }: Item): string => finding?.detail ?? letter.reason ?? '';
const listed = (keys: readonly string[]): string =>
  keys.slice(0, MAX_KEYS).join(', ') + (keys.length > MAX_KEYS ? ` and ${number(keys.length - MAX_KEYS)} more` : '');
const byReason = (all: readonly { key: string; reason: string }[]): string[] =>
  [...groupBy(all, ({ reason }) => reason)].map(([reason, some]) => `${listed(some.map(({ key }) => key))}: ${reason}`);

export type Bodies = ReadonlyMap<Item, Buffer>;

const bodyFields = (body: Buffer | undefined): object | undefined =>
  body && (isUtf8(body) ? { body: body.toString() } : { bodyBase64: body.toString('base64') });

export const summaryOf = (item: Item, bodies: Bodies): object => ({
  keys: item.orders,
  system: item.letter.place.system,
  destination: item.letter.place.destination,
  subscription: item.letter.place.subscription ?? null,
  messageId: item.letter.messageId ?? null,
  function: item.finding?.function ?? null,
  reason: reasonFor(item),
  ...bodyFields(bodies.get(item)),
});

/** Each queue's letters: where they lie and go, and the first few with their reasons. */
export function describeLetters(items: readonly Item[], brokerOf: (item: Item) => string, bodies: Bodies): string[] {
  return [...groupBy(items, ({ box }) => box)].flatMap(([{ place }, own]) => {
    const shown = bodies.size > 0 ? own : own.slice(0, MAX_LETTERS);
    const only = place.subscription ? `the topic ${place.destination}, for ${place.subscription} only` : pathOf(place);
    return [
      `${plural(own.length, 'letter')} in ${describeBox(place)} on ${brokerOf(own[0]!)}, to go back to ${isBus(place) && !place.subscription ? describePlace(place) : only}:`,
      ...shown.flatMap((item) => [
        `  ${listed(item.orders)}  ${explainFinding(item.finding!).reason}`,
        ...Object.entries(bodyFields(bodies.get(item)) ?? {}).map(([name, text]) => `    ${name}: ${text}`),
      ]),
      ...(own.length > shown.length
        ? [`  …and ${number(own.length - shown.length)} more. --json lists them all.`]
        : []),
    ];
  });
}

export function describeLeft({ left }: Plan): string[] {
  const lines = byReason(left);
  const more = lines.length > MAX_LETTERS ? [`…and ${lines.length - MAX_LETTERS} more reasons.`] : [];
  return lines.length > 0
    ? ['Cannot be sent again:', ...[...lines.slice(0, MAX_LETTERS), ...more].map((line) => `  ${line}`)]
    : [];
}

export function describeOutcome({ recovered, stopped, pending }: Outcome): string[] {
  return [
    `${plural(recovered.length, 'order')} recovered${recovered.length > 0 ? `: ${listed(recovered)}` : ''}.`,
    ...(stopped.length > 0 ? [`${number(stopped.length)} stopped again:`] : []),
    ...byReason(stopped)
      .slice(0, MAX_LETTERS)
      .map((line) => `  ${line}`),
    ...(pending.length > 0 ? [`No rows show the end of ${number(pending.length)} yet: ${listed(pending)}.`] : []),
  ];
}
