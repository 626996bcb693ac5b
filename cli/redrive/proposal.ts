// What one run would do with a plan: all that is shown before anything is sent.
import { planId } from './done';
import { expiryNotes, isBus, placeKey } from './letter';
import { placeNamed, type Sightings } from './peek';
import type { Item, Plan } from './plan';
import { bystandersOf } from './subscribers';

export interface Proposal extends Omit<Plan, 'items'> {
  /** The same for as long as the same letters would be sent, and the same subscribers would run twice. */
  id: string;
  /** How many letters are still to be sent, whatever the limit. */
  matched: number;
  chosen: Item[];
  /** Sent before, and only to be removed. */
  stale: Item[];
  /** Not sent, since their work has been done. */
  held: Item[];
  /** The id of the plan that sends those too. */
  withHeld?: string;
  twice: string[];
  bodies: Map<Item, Buffer>;
}

interface Options {
  limit?: number;
  bodies?: boolean;
  expect?: string;
  /** For `--save`: the texts and queues that were named. */
  saving?: { keys: readonly string[]; queues?: readonly string[] };
}

/** Of an order's letters, those in the queues and with the message ids that were named. */
function narrowed(items: readonly Item[], { keys, queues }: NonNullable<Options['saving']>): Item[] {
  const places = queues?.map((path) => placeKey(placeNamed(path)));
  const there = items.filter(({ letter }) => places?.includes(placeKey(letter.place)) ?? true);
  const named = there.filter(({ letter }) => keys.includes(letter.messageId!));
  return named.length > 0 ? named : there;
}

/** Letters whose work has been done are sent only for the id of a plan that has shown them. */
export async function propose(plan: Plan, sightings: Sightings, options: Options): Promise<Proposal> {
  const unsent = plan.items.filter(({ sent }) => !sent);
  if (options.saving) return sending(narrowed(unsent, options.saving), plan, sightings, options);
  const [open, held] = [unsent.filter(({ done }) => !done), unsent.filter(({ done }) => done)];
  if (held.length === 0) return sending(open, plan, sightings, options);
  const all = await sending(unsent, plan, sightings, options);
  if (options.expect === all.id) return all;
  const some = await sending(open, plan, sightings, options);
  return { ...some, held, withHeld: all.id === some.id ? undefined : all.id };
}

async function sending(
  unsent: readonly Item[],
  { items, ...plan }: Plan,
  sightings: Sightings,
  options: Options,
): Promise<Proposal> {
  const chosen = unsent.slice(0, options.limit);
  const places = [...new Set(chosen.map(({ letter }) => letter.place))];
  const { twice, notes } = await bystandersOf(places, sightings);
  if (places.some((place) => !isBus(place) && !sightings.brokers.ingestionOf(place)))
    notes.push(
      'Without APPLICATIONINSIGHTS_CONNECTION_STRING, the verdict will not say who sent a poison message again.',
    );
  const bodies = new Map<Item, Buffer>();
  for (const item of options.bodies ? chosen : []) bodies.set(item, (await item.box.read(item.letter)).body);
  return {
    ...plan,
    id: planId([...chosen.map(({ letter, done }) => letter.id + (done ? ' done' : '')), ...twice]),
    matched: unsent.length,
    chosen,
    stale: items.filter(({ sent }) => sent),
    held: [],
    twice,
    bodies,
    notes: [...plan.notes, ...notes, ...expiryNotes(chosen.map(({ letter }) => letter))],
  };
}
