// What `redrive` prints. No body is in it unless that was asked for.
import { isUtf8 } from 'node:buffer';
import { explainFinding, groupBy } from '../../shared/internal/analysis';
import { number, plural } from '../orders/report';
import { describeBox, describePlace, type Place } from './letter';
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

const bodyFields = (body: Buffer | undefined): object | undefined =>
  body && (isUtf8(body) ? { body: body.toString() } : { bodyBase64: body.toString('base64') });

/** The last line of `--json`. */
export const summaryOf = ({ id, matched, chosen, stale, twice, bodies, left }: Proposal, sent: number): object => ({
  matched,
  sent,
  alreadySent: stale.length,
  plan: id,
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
  left,
});

/** Each queue's letters: where they lie and go, and the first few with their reasons. */
function describeLetters({ chosen, bodies }: Proposal, brokerOf: (place: Place) => string): string[] {
  return [...groupBy(chosen, ({ box }) => box)].flatMap(([{ place }, own]) => {
    const shown = bodies.size > 0 ? own : own.slice(0, MAX_LETTERS);
    return [
      `${plural(own.length, 'letter')} in ${describeBox(place)} on ${brokerOf(place)}, for ${describePlace(place)}:`,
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

function describeLeft({ left }: Proposal): string[] {
  const lines = byReason(left);
  const more = lines.length > MAX_LETTERS ? [`…and ${lines.length - MAX_LETTERS} more reasons.`] : [];
  return lines.length > 0
    ? ['Cannot be sent again:', ...[...lines.slice(0, MAX_LETTERS), ...more].map((line) => `  ${line}`)]
    : [];
}

export function describeProposal(proposal: Proposal, brokerOf: (place: Place) => string): string[] {
  const { stale, twice } = proposal;
  return [
    ...describeLetters(proposal, brokerOf),
    ...describeLeft(proposal),
    ...(stale.length > 0 ? [`${plural(stale.length, 'letter')} had been sent before, and will only be removed.`] : []),
    ...(twice.length > 0 ? [`These subscribers would run twice: ${twice.join(', ')}.`] : []),
  ];
}

/** What `--yes` would do. */
export function describeOffer({ chosen, matched, stale, twice }: Proposal): string {
  if (matched === 0)
    return `There is nothing to send.${stale.length > 0 ? ' --yes removes what was sent before.' : ''}`;
  const some = chosen.length < matched ? `${number(chosen.length)} of ` : '';
  return `Nothing was sent. --yes${twice.length > 0 ? ' --all-subscribers' : ''} sends ${some}${plural(matched, 'letter')}.`;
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
