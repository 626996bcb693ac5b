// Which letters belong to the orders that were asked about. The analysis ties a letter to its order, as for `--peek`.
import { isRedrivable, type Finding, type Terms } from '../../shared/internal/analysis';
import type { Row } from '../../shared/internal/rows';
import { survey, type RowSource, type Survey } from '../../shared/internal/sources';
import { reasonsFor } from './advice';
import { ordersNamed, ordersOfGroup, type Ask, type Asked } from './asked';
import { workDone } from './done';
import { findSent, type Sent } from './earlier';
import { describeBox, keepsLetters, placeKey, type Letter, type LetterBox } from './letter';
import { keysOn, type Sightings } from './peek';
import type { Entry } from './record';

export interface Item {
  letter: Letter;
  box: LetterBox;
  orders: string[];
  /** Why it stopped. Absent for a letter that does not hold its order up. */
  finding?: Finding;
  /** What shows that its work has been done. */
  done?: string;
  /** Its copy has been accepted before. */
  sent?: Sent;
}

export interface Plan {
  /** Each queue's in their order. */
  items: Item[];
  /** For orders with work that no letter stands for: why, and what would work. */
  left: { key: string; reason: string }[];
  /** Whether all that was asked for exists. */
  known: boolean;
  notes: string[];
}

export interface Rows {
  source: RowSource;
  terms: Terms;
  /** The verdicts by the rows alone. */
  plain: Survey;
}

const keyAt = (finding: Finding): string | undefined => (keepsLetters(finding) ? placeKey(finding) : undefined);

/** Whether a finding that knows the letters is about the same message as one that does not. */
const isSameStop = (informed: Finding, plain: Finding): boolean =>
  informed.evidence.some((row) => plain.evidence.includes(row)) ||
  (informed.destination === plain.destination &&
    (informed.tries === 0
      ? (plain.subscription ?? informed.subscription) === informed.subscription
      : informed.subscription === plain.subscription && informed.eventId === plain.eventId));

/** A group's id comes from its reason, to which a letter adds, so `stuck` gives other ids with `--peek` than without. */
async function judge(
  { keys, group }: Ask,
  { source, terms, plain }: Rows,
  sightings: Sightings,
): Promise<Asked[] | undefined> {
  const informed = await sightings.over(source);
  const found = await survey(informed, terms, sightings.brokers.watch.onProgress);
  if (group === undefined) return ordersNamed(keys, informed, found);
  const before = ordersOfGroup(group, plain);
  if (!before) return ordersOfGroup(group, found);
  const now = await ordersNamed(
    before.map(({ id }) => id),
    informed,
    found,
  );
  return now.map((order, index) => ({
    ...order,
    findings: order.findings.filter((finding) => before[index]!.findings.some((one) => isSameStop(finding, one))),
  }));
}

function lettersOf(orders: readonly Asked[], letters: ReadonlyMap<Row, Letter>): Map<Finding, Letter> {
  const found = new Map<Finding, Letter>();
  for (const finding of orders.flatMap(({ findings }) => findings)) {
    const row = finding.evidence.find((one) => letters.has(one));
    if (row && finding.state === 'stopped' && !finding.discarded) found.set(finding, letters.get(row)!);
  }
  return found;
}

export async function makePlan(
  ask: Ask,
  rows: Rows,
  sightings: Sightings,
  record: ReadonlyMap<string, Entry>,
): Promise<Plan> {
  const { topology, seen, failures } = sightings;
  const mine = [...record.values()].filter(({ group, orders }) =>
    ask.group === undefined ? orders.some((id) => ask.keys.includes(id)) : group === ask.group,
  );
  const unfinished = mine.filter(({ state }) => state !== 'removed');
  const inGroup = ask.group === undefined ? undefined : ordersOfGroup(ask.group, rows.plain);
  const causes = inGroup?.flatMap(({ findings }) => findings) ?? [];
  const named = new Set([...causes.map(keyAt), ...unfinished.map(({ place }) => place)]);
  const narrow = inGroup && causes.every(isRedrivable);
  await sightings.look(topology.places.filter(({ place }) => !narrow || named.has(placeKey(place))));

  let orders = await judge(ask, rows, sightings);
  let letters = lettersOf(orders ?? [], sightings.letters);
  const lacking = (): Finding[] => orders?.flatMap(({ findings }) => findings.filter((one) => !letters.has(one))) ?? [];
  // Going past what a peek shows is not without a trace, so it is done only where a letter may lie there.
  const deeper = new Set([
    ...lacking()
      .filter(({ state }) => state !== 'waiting')
      .map(keyAt),
    ...unfinished.map(({ place }) => place),
    ...(ask.group !== undefined && !inGroup ? [...letters.keys()].map(keyAt) : []),
  ]);
  const anywhere = orders?.some(({ state }) => !state);
  const partial = topology.places.filter(
    ({ place }) => seen.get(placeKey(place))?.box.unseen && (anywhere || deeper.has(placeKey(place))),
  );
  if (partial.length > 0) {
    await sightings.look(partial, 'search');
    orders = await judge(ask, rows, sightings);
    letters = lettersOf(orders ?? [], sightings.letters);
  }
  const needed =
    !orders || anywhere ? (seen.size > 0 ? [] : [...failures.keys()]) : lacking().filter(isRedrivable).map(keyAt);
  for (const key of needed) if (failures.has(key!)) throw failures.get(key!)!;

  const chosen = new Map<Letter, Pick<Item, 'orders' | 'finding'>>();
  for (const { id, findings } of orders ?? [])
    for (const finding of findings) {
      const letter = letters.get(finding);
      if (letter) chosen.set(letter, { finding, orders: [...new Set([...(chosen.get(letter)?.orders ?? []), id])] });
    }
  const open = new Map(unfinished.map((entry) => [entry.letter, entry]));
  const candidates = [...seen.values()].flatMap(({ box, rows: own }) =>
    [...own].flatMap(([row, letter]): Item[] => {
      const ids = open.get(letter.id)?.orders ?? keysOn(row).filter((key) => ask.keys.includes(key));
      return chosen.has(letter) || ids.length > 0 ? [{ letter, box, orders: ids, ...chosen.get(letter) }] : [];
    }),
  );
  const sent = await findSent(candidates, rows.source, rows.plain.reading.window.rows, sightings, record);
  const byId = new Map(orders?.map((order) => [order.id, order]));
  const items = candidates.map((item): Item => ({
    ...item,
    sent: sent.get(item.letter.id),
    done: item.orders.map((id) => workDone(byId.get(id), item.finding)).find(Boolean),
  }));

  const served = new Set(items.flatMap((item) => item.orders));
  const left = (orders ?? []).flatMap((order) => {
    // An order's missed end is no work of its own.
    const rest = order.findings.filter(
      (one) => !letters.has(one) && !(served.has(order.id) && one.kind === 'not-ended'),
    );
    return rest.length === 0 && served.has(order.id)
      ? []
      : reasonsFor(order, rest).map((reason) => ({ key: order.id, reason }));
  });
  const notes = [
    ...new Set([...failures.values()].map(({ message }) => message)),
    ...partial.flatMap(({ place }) => {
      const { unseen } = seen.get(placeKey(place))!.box;
      return unseen > 0
        ? `Another reader keeps about ${unseen} messages of ${describeBox(place)} hidden. Try again in a few minutes.`
        : [];
    }),
  ];
  return { items, left, notes, known: orders ? orders.every(({ state }) => state) : mine.length > 0 };
}
