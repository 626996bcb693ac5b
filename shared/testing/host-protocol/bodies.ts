// How the host hands over the bodies of Event Hubs events and Service Bus messages.
import JSON5 from 'json5';
import { takesBatches, triggerOf, type FunctionMetadata, type TriggerInput } from '../../transports/common/host-rpc';
import { withBodyKeys, type BindingData } from './binding-data';
import { reserialize } from './reserialize';
import { strings } from './typed-data';

/** A `DateTime` has no zone, and no zeros at the end of its decimals. */
export const toDateTime = (time: number): string => new Date(time).toISOString().replace(/\.?0*Z$/, '');

/** Json.NET reads an empty text as null, and takes comments, single quotes and bare names, but no byte-order mark. */
function toJson(text: string): string {
  if (/^[ \t\r\n]*$/.test(text)) return 'null';
  try {
    JSON.parse(text);
    return text;
  } catch (error) {
    if (text.startsWith('\ufeff')) throw error;
    return JSON.stringify(JSON5.parse(text));
  }
}

/** Throws where the host fails the invocation without calling the worker. */
function parsedBatch({ name }: FunctionMetadata, texts: readonly string[]): string {
  try {
    return reserialize(`[${texts.map(toJson).join(',')}]`);
  } catch (cause) {
    const why = `The host parses each body of a batch for "${name}", and fails the whole batch on one that is not JSON.`;
    throw new Error(`${why} Give the trigger dataType: 'binary' or 'string'.`, { cause });
  }
}

/** Only a single body that is handed over as text has its keys copied into the metadata. */
export function withBodies(metadata: FunctionMetadata, bodies: Uint8Array[], facts: BindingData): TriggerInput {
  const { dataType, sdkBinding } = triggerOf(metadata);
  const many = takesBatches(metadata);
  if (dataType === 'binary' || sdkBinding === true)
    return { data: many ? { collectionBytes: { bytes: bodies } } : { bytes: bodies[0] }, triggerMetadata: facts };
  const texts = bodies.map((body) => Buffer.from(body).toString());
  if (!many) return { data: { string: texts[0] }, triggerMetadata: withBodyKeys(facts, texts[0]!) };
  const data = dataType === 'string' ? strings(texts) : { json: parsedBatch(metadata, texts) };
  return { data, triggerMetadata: facts };
}
