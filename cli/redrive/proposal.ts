// What one run would do with a plan: all that is shown before anything is sent.
import { createHash } from 'node:crypto';
import { isBus } from './letter';
import type { Sightings } from './peek';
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
  twice: string[];
  bodies: Map<Item, Buffer>;
}

export async function propose(
  { items, ...plan }: Plan,
  sightings: Sightings,
  options: { limit?: number; bodies?: boolean },
): Promise<Proposal> {
  const unsent = items.filter(({ sent }) => !sent);
  const chosen = unsent.slice(0, options.limit);
  const places = [...new Set(chosen.map(({ letter }) => letter.place))];
  const { twice, notes } = await bystandersOf(places, sightings);
  if (places.some((place) => !isBus(place) && !sightings.brokers.ingestionOf(place)))
    notes.push(
      'Without APPLICATIONINSIGHTS_CONNECTION_STRING, the verdict will not say who sent a poison message again.',
    );
  const bodies = new Map<Item, Buffer>();
  for (const item of options.bodies ? chosen : []) bodies.set(item, (await item.box.read(item.letter)).body);
  const marks = [...chosen.map(({ letter }) => letter.id), ...twice].sort();
  return {
    ...plan,
    id: createHash('sha256').update(JSON.stringify(marks)).digest('hex').slice(0, 16),
    matched: unsent.length,
    chosen,
    stale: items.filter(({ sent }) => sent),
    twice,
    bodies,
    notes: [...plan.notes, ...notes],
  };
}
