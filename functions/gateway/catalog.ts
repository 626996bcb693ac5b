import { nearestName } from 'tracehop';
import { PermanentError, type ExactEvent } from 'tracehop/events';
import { fieldErrors, invalid, type FieldError } from 'tracehop/http';
import { z } from 'zod';
import { loadSchemaFiles, type DataSchema } from './schema-files';
import { settings } from './settings';

/** Event types whose data is checked. Add yours here, or as files in `GATEWAY_SCHEMA_DIR`. */
const CATALOG = new Map<string, z.ZodType>([
  ['tracehop.sample.order', z.object({ orderId: z.string().min(1), total: z.number().nonnegative() })],
  ['tracehop.smoke', z.object({})],
]);

const fromZod = (schema: z.ZodType): DataSchema => ({
  issues: (data) => schema.safeParse(data).error?.issues ?? [],
  describe: () => schema.toJSONSchema({ io: 'input', unrepresentable: 'any' }),
});

export const schemaFiles = loadSchemaFiles(settings.GATEWAY_SCHEMA_DIR);

/** The schema of each known type. A file takes the place of the same type's schema in code. */
export const schemas = new Map([
  ...[...CATALOG].map(([type, schema]) => [type, fromZod(schema)] as const),
  ...schemaFiles.types,
]);

/** @param field what to call the event, or nothing for paths that begin with `data` */
export function eventFaults({ attributes: { type }, json }: ExactEvent, field = ''): FieldError[] {
  const prefix = field && `${field}.`;
  const schema = schemas.get(type);
  if (schema) return fieldErrors(`${prefix}data`, schema.issues(json === undefined ? undefined : JSON.parse(json)));
  if (settings.GATEWAY_UNKNOWN_TYPES === 'accept') return [];
  const guess = nearestName(type, [...schemas.keys()]);
  const hint = guess ? `did you mean "${guess}"?` : 'openapi.json lists the known types';
  return [{ field: `${prefix}type`, message: `"${type}" has no schema; ${hint}` }];
}

/** For an event that was not posted to the gateway, whose sender therefore cannot be told. */
export function checkEvent(event: ExactEvent): void {
  const faults = eventFaults(event);
  if (faults.length > 0) throw new PermanentError(invalid(faults).message);
}
