// What the platform does with work that fails or waits, where the rows do not say.
import { PROPERTY, type Next } from '../rows/schema';
import type { Run } from './model';
import { numberOf, sequenceOf } from './rows';

const MINUTE = 60_000;

/** The function's name on the rows of the dead letters that are collected from Event Grid. */
export const EVENT_GRID = 'Event Grid';

/**
 * How long a message may lie untouched before someone must look. It outlasts the pauses that the platform makes by
 * itself: a queue hides a message for 10 minutes after a crash, and a blob trigger may take as long to notice a blob.
 */
export const PATIENCE_MS = 15 * MINUTE;
/** The longest default of `functionTimeout`, for a run whose row names no deadline. */
export const LONGEST_RUN_MS = 30 * MINUTE;
/** How long Event Grid goes on trying, by default and at most. */
export const EVENT_GRID_TTL_MS = 24 * 60 * MINUTE;

/** The default number of deliveries, and what follows the last. The other triggers try again only by a retry policy. */
const DELIVERIES = new Map<string | undefined, [max: number, then: Next]>([
  ['eventgrid', [30, 'drop']],
  ['servicebus', [10, 'dead-letter']],
  ['azure_queue', [5, 'dead-letter']],
  ['azure_blob', [5, 'dead-letter']],
]);

/** Writing to these is storing: nothing need follow, unless a function is known to read there. */
export const isStore = (system: string | undefined): boolean => system === 'azure_blob' || system === 'azure_cosmosdb';

/**
 * Whether a message's id names a thing that may change, and not one event: a blob, a document, or whatever `id` a hub
 * message's body holds. Handling one version says nothing of a later one.
 */
export const hasVersions = ({ system, row }: Pick<Run, 'system' | 'row'>): boolean =>
  isStore(system) || (system === 'eventhubs' && !(PROPERTY.source in row.properties));

/** Whether another message may have had a run's id. Service Bus takes any number with one id, each in a place of its own. */
export const mayShareId = (run: Run): boolean =>
  hasVersions(run) || (run.system === 'servicebus' && sequenceOf(run.row) !== undefined);

/** These are read in order from a checkpoint, which a killed process has not moved. */
export const isStream = (system: string | undefined): boolean => system === 'eventhubs' || system === 'azure_cosmosdb';

/**
 * What follows a try that failed.
 * @param count how many tries have rows
 */
export function nextAfter(
  { row, system, failure }: Run,
  count: number,
): { next?: Next; tries: number; maxTries?: number } {
  const attempt = numberOf(row, PROPERTY.attempt);
  const [usual, then = 'drop'] = DELIVERIES.get(system) ?? [];
  const maxTries = numberOf(row, PROPERTY.maxAttempts) ?? usual;
  const counts = { tries: Math.max(attempt ?? 0, count), maxTries };
  const spent = maxTries !== undefined && maxTries !== -1 && (attempt ?? count) >= maxTries;
  const stated = row.properties[PROPERTY.next] as Next | undefined;
  // The worker cannot count for a trigger that has no delivery count.
  if (stated) return { ...counts, next: stated === 'retry' && spent && attempt === undefined ? then : stated };
  if (isStream(system) && (!failure || failure.kind === 'unfinished')) return { ...counts, next: 'retry' };
  if (maxTries !== undefined) return { ...counts, next: spent ? then : 'retry' };
  // Only a retry policy makes these triggers count their tries.
  return { ...counts, next: attempt ? 'retry' : system === undefined ? undefined : 'drop' };
}
