// Data is compared as JSON text, less its spacing: another order of keys, or `1.0` for `1`, makes another event.
import { parseTraceparent } from '../../rows/w3c/headers';
import { eventDigest, type ExactEvent } from './exact-event';
import { splitMembers } from '../../rows/encoding/json-text';

const BAGGAGE = /^[^\s=,]+=[^\s,]*(?:,[^\s=,]+=[^\s,]*)*$/;

/** The data without the trace context that our publishers write at its top level, where an event has no other place for it. */
function withoutContext(json: string): string {
  if (!json.startsWith('{')) return json;
  const members = splitMembers(json);
  const textOf = (value = ''): string => (value.startsWith('"') ? (JSON.parse(value) as string) : '');
  const context = parseTraceparent(textOf(members.find(([key]) => key === 'traceparent')?.[1]));
  const isContext = (key: string, value: string): boolean =>
    context !== undefined &&
    (key === 'traceparent' ||
      key === 'tracestate' ||
      (key === 'baggage' && BAGGAGE.test(textOf(value))) ||
      (key === 'OperationId' && textOf(value) === context.traceId) ||
      (key === 'OperationParentId' && textOf(value) === context.spanId));
  const own = members.filter(([key, value]) => !isContext(key, value));
  return `{${own.map(([key, value]) => `${JSON.stringify(key)}:${value}`).join(',')}}`;
}

function contentDigest({ attributes, json, bytes }: ExactEvent): string {
  // The SDKs and the topic fill these in where a sender leaves them out.
  const impliedType = bytes ? /^application\/octet-stream$/i : /^application\/json(?:; ?charset=utf-8)?$/i;
  const datacontenttype = impliedType.test(attributes.datacontenttype ?? '') ? undefined : attributes.datacontenttype;
  const dataversion = attributes.dataversion === '' ? undefined : attributes.dataversion;
  return eventDigest({
    attributes: { ...attributes, time: undefined, datacontenttype, dataversion },
    json: json && withoutContext(json),
    bytes,
  });
}

/**
 * Whether one event is the other sent again. Every attribute and all data count, except for trace context, defaults that
 * the platform fills in, and `time`, which SDKs set anew at each try.
 */
export const isSameEvent = (one: ExactEvent, other: ExactEvent): boolean => contentDigest(one) === contentDigest(other);
