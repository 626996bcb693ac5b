// A copy goes to the whole topic. Who else would handle it?
import { groupBy } from '../../shared/internal/analysis';
import { placeKey, type Place } from './letter';
import type { Sightings } from './peek';

export interface Bystanders {
  /** Such as `events/audit (ledger/record)`. */
  twice: string[];
  notes: string[];
}

/** The other subscriptions of these places' topics, of which the rows do not show that they pass over a copy. */
export async function bystandersOf(places: readonly Place[], { topology, brokers }: Sightings): Promise<Bystanders> {
  const topicOf = (place: Place): string => placeKey({ ...place, subscription: undefined });
  const found: Bystanders = { twice: [], notes: [] };
  for (const [topic, own] of groupBy(
    places.filter(({ subscription }) => subscription),
    topicOf,
  )) {
    const first = own[0]!;
    const listed = (await brokers.subscriptionsOf(first, topology.add(first)!.connection))?.map((name) =>
      name.toLowerCase(),
    );
    for (const subscription of listed ?? []) topology.add({ ...first, subscription });
    if (!listed)
      found.notes.push(
        `The subscriptions of ${first.destination} could not be listed. One whose reader writes no rows would handle the copies too.`,
      );
    for (const known of topology.places) {
      const { place, readers } = known;
      if (topicOf(place) !== topic || listed?.includes(place.subscription!.toLowerCase()) === false) continue;
      if (own.every((one) => placeKey(one) === placeKey(place)) || topology.passesOver(known)) continue;
      const names = [...readers].map(([app, { name }]) => [app, name].filter(Boolean).join('/'));
      found.twice.push(`${place.destination}/${place.subscription} (${names.join(', ') || 'no rows show its reader'})`);
    }
  }
  return found;
}
