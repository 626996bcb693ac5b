// How a large event crosses the brokers. Its whole text waits in a blob of the ledger's, and the event names that blob.
import { DATA_REFERENCE, PermanentError, restoreData, sizeOnTopic, type ExactEvent } from 'tracehop/events';
import type { Sender } from 'tracehop/identity';
import { keyOf } from '../ledger/keys';
import {
  loadPayload,
  MAX_INLINE_BYTES,
  payloadPath,
  savePayload,
  toBytes,
  type PayloadSource,
} from '../ledger/payloads';
import { senders } from './access';
import { settings } from './settings';

/** Not named `tracehop…`, as the assertion covers no such attribute, and it must cover this one. */
export const CLAIM = 'gatewayclaim';
/** Both brokers take 1 MB. The rest is room for the assertion, the trace context and the hub's properties. */
const MAX_TOPIC_BYTES = 900_000;

const plainData = settings.GATEWAY_PLAIN_DATA;

/** An event that fits keeps its data. With plain data, the blob is where `route` finds the characters that were posted. */
async function checkIn(event: ExactEvent, tenant: string): Promise<ExactEvent> {
  const bytes = toBytes(event);
  if (bytes.length <= MAX_INLINE_BYTES) return event;
  const key = keyOf(tenant, event.attributes);
  const refersTo = (path: string): ExactEvent => ({
    ...event,
    attributes: { ...event.attributes, [DATA_REFERENCE]: path },
  });
  if (sizeOnTopic(refersTo('-'), { plainData }) > MAX_TOPIC_BYTES)
    return { attributes: { ...event.attributes, [CLAIM]: await savePayload(key, bytes) } };
  return plainData && event.json ? refersTo(payloadPath(key, await savePayload(key, bytes))) : event;
}

/** The event as it is published: small enough for the brokers, and signed. An anonymous one can carry no claim. */
export async function forTopic(event: ExactEvent, sender: Sender): Promise<ExactEvent> {
  return sender.principal ? senders.sign(await checkIn(event, sender.tenant), sender) : event;
}

/** Undoes what the host did to a large event's plain data. Data that was forged stays as it is, and fails its assertion. */
export async function withPostedData(event: ExactEvent, load: PayloadSource = loadPayload): Promise<ExactEvent> {
  const { [DATA_REFERENCE]: path, ...attributes } = event.attributes;
  if (path === undefined) return event;
  const posted = (await load(String(path)))?.json;
  return posted === undefined ? { ...event, attributes } : restoreData({ ...event, attributes }, posted);
}

/** The whole event, for one that crossed as a claim. On an unsigned event the attribute is only an attribute. */
export async function checkOut(
  event: ExactEvent,
  { tenant, principal }: Sender,
  load: PayloadSource = loadPayload,
): Promise<ExactEvent> {
  const claim = event.attributes[CLAIM];
  if (!principal || claim === undefined) return event;
  const path = payloadPath(keyOf(tenant, event.attributes), String(claim));
  const whole = await load(path);
  if (!whole) throw new PermanentError(`The event's payload is missing from storage: ${path}`);
  return whole;
}
