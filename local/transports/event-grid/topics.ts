// What an Event Grid topic takes, and what it makes of it.
import { HttpError, isRecord, splitEvents } from '../../../shared/internal/helpers';

const MAX_EVENTS = 5000;

export type Schema = 'CloudEvent' | 'EventGrid';

/** The topics that are always there. Any other is made by its first event, and takes either schema. */
export const TOPICS: ReadonlyMap<string, Schema> = new Map([
  ['events', 'CloudEvent'],
  ['classic', 'EventGrid'],
]);

const REQUIRED: Record<Schema, string[]> = {
  CloudEvent: ['id', 'source', 'type', 'specversion'],
  EventGrid: ['id', 'subject', 'eventType', 'eventTime'],
};
const EVENT_GRID_FIELDS = [...REQUIRED.EventGrid, 'data', 'dataVersion', 'topic', 'metadataVersion'];

export const schemaOf = (event: object): Schema => ('specversion' in event ? 'CloudEvent' : 'EventGrid');

function check(topic: string, text: string, index: number): string {
  const given: unknown = JSON.parse(text);
  const refuse = (why: string): never => {
    throw new HttpError(400, `Event ${index} does not fit the topic "${topic}": ${why}`);
  };
  if (!isRecord(given)) return refuse('it is not an object');
  const schema = TOPICS.get(topic) ?? schemaOf(given);
  // The service reads Event Grid schema's names in any letter case, and delivers them in its own.
  const spell = (key: string): string =>
    EVENT_GRID_FIELDS.find((name) => name.toLowerCase() === key.toLowerCase()) ?? key;
  const event =
    schema === 'EventGrid'
      ? Object.fromEntries(Object.entries(given).map(([key, value]) => [spell(key), value]))
      : given;
  const missing = REQUIRED[schema].find((name) => typeof event[name] !== 'string' || event[name] === '');
  if (missing) refuse(`the topic takes ${schema} schema, which needs "${missing}"`);
  if (schema === 'EventGrid') {
    const path = `/subscriptions/local/resourceGroups/local/providers/Microsoft.EventGrid/topics/${topic}`;
    return JSON.stringify({ dataVersion: '', ...event, metadataVersion: '1', topic: path });
  }
  const badName = Object.keys(event).find((name) => !/^(?:[a-z0-9]+|data_base64)$/.test(name));
  return badName === undefined
    ? text
    : refuse(`the attribute name "${badName}" may hold only lower-case letters and digits`);
}

/** The events of a request, each as the text that subscribers get. One wrong event refuses them all. */
export function acceptEvents(topic: string, body: string): string[] {
  const texts = splitEvents(body);
  if (texts.length === 0) throw new HttpError(400, 'The request holds no events');
  if (texts.length > MAX_EVENTS) throw new HttpError(413, `The request holds more than ${MAX_EVENTS} events`);
  return texts.map((text, index) => check(topic, text, index));
}
