// What `redrive` prints. No body is in it unless that was asked for.
import { isUtf8 } from 'node:buffer';
import { explainFinding, groupBy, shellWord } from '../../shared/internal/analysis';
import { POISON_SUFFIX } from '../../shared/internal/letters';
import { number, plural } from '../orders/report';
import { describeBox, describePlace, isBus, pathOf, type Place } from './letter';
import type { Outcome } from './outcome';
import type { Item } from './plan';
import type { Proposal } from './proposal';

const MAX_LETTERS = 20;
const MAX_KEYS = 5;

const reasonFor = ({ finding, letter }: Item): string => finding?.detail ?? letter.reason ?? '';
const listed = (keys: readonly string[]): string =>
  keys.slice(0, MAX_KEYS).join(', ') + (keys.length > MAX_KEYS ? ` and ${number(keys.length - MAX_KEYS)} more` : '');
const byReason = (all: readonly { key: string; reason: string }[]): string[] =>
  [...groupBy(all, ({ reason }) => reason)].map(([reason, some]) => `${listed(some.map(({ key }) => key))}: ${reason}`);

const heldBack = ({ held }: Proposal): Proposal['left'] =>
  held.flatMap(({ orders, done, letter }) =>
    orders.map((key) => ({ key, reason: `${done} Its letter stays in ${describeBox(letter.place)}.` })),
  );

const bodyFields = (body: Buffer | undefined): object | undefined =>
  body && (isUtf8(body) ? { body: body.toString() } : { bodyBase64: body.toString('base64') });

/** The last line of `--json`. */
export function summaryOf(proposal: Proposal, sent: number): object {
  const { id, matched, chosen, stale, held, withHeld, twice, bodies, left } = proposal;
  return {
    matched,
    sent,
    alreadySent: stale.length,
    plan: id,
    held: held.length,
    planWithHeld: withHeld ?? null,
    runTwice: twice,
    letters: chosen.map((item) => ({
      keys: item.orders,
      system: item.letter.place.system,
      destination: item.letter.place.destination,
      subscription: item.letter.place.subscription ?? null,
      messageId: item.letter.messageId ?? null,
      function: item.finding?.function ?? null,
      reason: reasonFor(item),
      ...bodyFields(bodies.get(item)),
    })),
    left: [...heldBack(proposal), ...left],
  };
}

/** Each queue's letters: where they lie and go, and the first few with their reasons. */
function describeLetters({ chosen, bodies }: Proposal, brokerOf: (place: Place) => string): string[] {
  return [...groupBy(chosen, ({ box }) => box)].flatMap(([{ place }, own]) => {
    const shown = bodies.size > 0 ? own : own.slice(0, MAX_LETTERS);
    return [
      `${plural(own.length, 'letter')} in ${describeBox(place)} on ${brokerOf(place)}, for ${describePlace(place)}:`,
      ...shown.flatMap((item) => [
        `  ${listed(item.orders)}  ${item.finding ? explainFinding(item.finding).reason : reasonFor(item)}`,
        ...(item.done ? [`    It would repeat work. ${item.done}`] : []),
        ...Object.entries(bodyFields(bodies.get(item)) ?? {}).map(([name, text]) => `    ${name}: ${text}`),
      ]),
      ...(own.length > shown.length
        ? [`  …and ${number(own.length - shown.length)} more. --json lists them all.`]
        : []),
    ];
  });
}

function describeLeft(title: string, left: Proposal['left']): string[] {
  const lines = byReason(left);
  const more = lines.length > MAX_LETTERS ? [`…and ${lines.length - MAX_LETTERS} more reasons.`] : [];
  return lines.length > 0 ? [title, ...[...lines.slice(0, MAX_LETTERS), ...more].map((line) => `  ${line}`)] : [];
}

export function describeProposal(proposal: Proposal, brokerOf: (place: Place) => string): string[] {
  const { stale, left, withHeld, twice } = proposal;
  return [
    ...describeLetters(proposal, brokerOf),
    ...describeLeft('Held back, since sending would repeat work:', heldBack(proposal)),
    ...(withHeld ? [`  To repeat that work, add --yes --expect ${withHeld}.`] : []),
    ...describeLeft('Cannot be sent again:', left),
    ...(stale.length > 0 ? [`${plural(stale.length, 'letter')} had been sent before, and will only be removed.`] : []),
    ...(twice.length > 0 ? [`These subscribers would run twice: ${twice.join(', ')}.`] : []),
  ];
}

/** How `--save` can be given one of several letters. */
export function describeChoice({ chosen }: Proposal): string {
  const places = [...new Set(chosen.map(({ box }) => box.place))];
  const either = (texts: readonly string[]): string => texts.slice(0, MAX_KEYS).join(' or ');
  return places.length > 1
    ? `Add ${either(places.map((place) => `--queue ${shellWord(pathOf(place) + (isBus(place) ? '' : POISON_SUFFIX))}`))}`
    : `Add --limit 1 for the first, or give one's message id: ${either(chosen.map(({ letter }) => shellWord(letter.messageId ?? '')))}`;
}

/** What `--yes` would do. */
export function describeOffer({ chosen, matched, stale, twice }: Proposal): string {
  if (matched === 0)
    return `There is nothing to send.${stale.length > 0 ? ' --yes removes what was sent before.' : ''}`;
  const some = chosen.length < matched ? `${number(chosen.length)} of ` : '';
  return `Nothing was sent. --yes${twice.length > 0 ? ' --all-subscribers' : ''} sends ${some}${plural(matched, 'letter')}.`;
}

export function describeOutcome({ recovered, stopped, pending }: Outcome): string[] {
  const [again, elsewhere] = [stopped.filter((one) => !one.elsewhere), stopped.filter((one) => one.elsewhere)];
  return [
    `${plural(recovered.length, 'order')} recovered${recovered.length > 0 ? `: ${listed(recovered)}` : ''}.`,
    ...describeLeft(`${number(again.length)} stopped again:`, again),
    ...describeLeft(
      `What was sent for ${plural(elsewhere.length, 'order')} got through, but other work is still stopped:`,
      elsewhere,
    ),
    ...(pending.length > 0 ? [`No rows show the end of ${number(pending.length)} yet: ${listed(pending)}.`] : []),
  ];
}
