// A replay names the one subscriber that it is for, in an attribute that every subscription but the gateway's filters on.
import { nearestName } from 'tracehop';
import type { ExactEvent } from 'tracehop/events';
import type { Sender } from 'tracehop/identity';
import { keyOf } from '../ledger/keys';
import { readStored } from '../ledger/read';
import { topic } from './brokers';
import { forTopic } from './claim-check';
import { OWN_SUBSCRIPTION, settings, subscriberName } from './settings';

const ADDRESSEE = 'tracehopto';
const known = settings.GATEWAY_SUBSCRIBERS;

/** A replay to a misspelt name would reach nobody. */
export const replayTarget = subscriberName.superRefine((name, context) => {
  if (name === OWN_SUBSCRIPTION) context.addIssue('the ledger has these events already: name a subscriber');
  else if (known.length > 0 && !known.includes(name)) {
    const guess = nearestName(name, known);
    context.addIssue(
      `it is not in GATEWAY_SUBSCRIBERS; ${guess ? `did you mean "${guess}"?` : `they are ${known.join(', ')}`}`,
    );
  }
});

/**
 * Event Grid names a dead letter's blob `<SUBSCRIPTION>/<year>/<month>/<day>/<hour>/<id>.json`. Gives nothing for the
 * gateway's own subscription.
 */
export function subscriberOfBlob(name: string): string | undefined {
  const subscription = /(?:^|\/)([\w-]{1,128})\/\d{4}(?:\/\d\d?){3}\/[^/]+$/
    .exec(name)?.[1]
    ?.toLowerCase()
    .replace(/-replay$/, '');
  return subscription === OWN_SUBSCRIPTION ? undefined : subscription;
}

/** A name that is not listed may be the gateway's own subscription, made by hand. Its event must then not be passed over. */
export async function isForAnother(event: ExactEvent, { tenant }: Sender): Promise<boolean> {
  const to = event.attributes[ADDRESSEE];
  if (to === undefined || to === OWN_SUBSCRIPTION) return false;
  return known.includes(String(to)) || (await readStored(keyOf(tenant, event.attributes))) !== undefined;
}

/**
 * Publishes an event again, as its first sender, to one subscriber or else to the gateway.
 * @param arrivedAt its `time` on the topic, if it has none of its own
 */
export async function republish(
  event: ExactEvent,
  { tenant, principal }: Sender,
  arrivedAt: Date,
  subscriber = OWN_SUBSCRIPTION,
): Promise<void> {
  const signed = await forTopic(event, { tenant, principal });
  const attributes = { ...signed.attributes, [ADDRESSEE]: subscriber, tracehoptime: arrivedAt.toISOString() };
  await topic.publish({ ...signed, attributes });
}
