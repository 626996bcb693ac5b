import { parseJson } from '../common/http-json';
import { invalid } from '../common/http-problem';
import { serializeEvent, type ExactEvent } from './exact-event';
import { compact, splitMembers } from '../../rows/encoding/json-text';
import { parseEvent } from './parse-events';

const AMENDABLE = ['data', 'data_base64', 'id', 'type', 'subject'];

/**
 * Returns a copy of an event, with changes given as a JSON object: `data` or `data_base64`, `id`, `type` and `subject`.
 * New data keeps its exact text. Throws an `HttpError` that names a wrong member.
 * @example amendEvent(event, '{"data":{"total":12.50}}')
 */
export function amendEvent(event: ExactEvent, changes: string): ExactEvent {
  parseJson(changes);
  const text = compact(changes);
  if (!text.startsWith('{')) throw invalid([{ field: 'body', message: 'it must be a JSON object' }]);
  const members = splitMembers(text);
  const unknown = members.filter(([key]) => !AMENDABLE.includes(key));
  const message = `only ${AMENDABLE.join(', ')} can be changed`;
  if (unknown.length > 0) throw invalid(unknown.map(([key]) => ({ field: `body.${key}`, message })));

  const has = (name: string): boolean => members.some(([key]) => key === name);
  const attributes = { ...event.attributes };
  if (has('data') && event.bytes) attributes.datacontenttype = undefined;
  const kept = serializeEvent(has('data') || has('data_base64') ? { attributes } : event);
  // Of two members with one name, the later counts.
  const joined = members.length > 0 ? `${kept.slice(0, -1)},${text.slice(1)}` : kept;
  return parseEvent(joined, { field: 'body', strict: false });
}
