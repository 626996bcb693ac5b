// A logged field must not pass for what tracehop or the host says about a row.
import { FOREIGN_PROPERTY as FOREIGN, PROPERTY } from '../rows/schema';

const PREFIX = 'logged.';
const SCHEMA = new Set<string>([...Object.values(PROPERTY), ...Object.values(FOREIGN)]);
/** Names that apps use too, each with the values, if any, by which a row would be taken for the host's. */
const EVERYDAY = new Map<string, RegExp | undefined>([
  [PROPERTY.category, /^(?:Function|Host)\./],
  [FOREIGN.functionName, /^Functions\./],
  [FOREIGN.eventName, /^Function(?:Started|Completed)$/],
  [PROPERTY.correlationId, undefined],
  [PROPERTY.errorMessage, undefined],
  [FOREIGN.logInvocationId, undefined],
  [FOREIGN.status, undefined],
  [FOREIGN.httpMethod, undefined],
  [FOREIGN.processId, undefined],
]);

function clashes(name: string, value: string, ours: string | undefined): boolean {
  return EVERYDAY.has(name) ? (EVERYDAY.get(name)?.test(value) ?? false) : value !== ours;
}

/**
 * Moves each field that clashes with the schema to `logged.<name>`.
 * @param ours the properties that the operation puts on all its rows
 */
export function renameClashes(fields: Record<string, string>, ours?: Record<string, string>): Record<string, string> {
  for (const name in fields) {
    if (!SCHEMA.has(name) || !clashes(name, fields[name]!, ours?.[name])) continue;
    fields[PREFIX + name] = fields[name]!;
    delete fields[name];
  }
  return fields;
}
