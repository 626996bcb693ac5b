import type { z } from 'zod';
import { ConfigurationError } from '../../rows/errors';
import { unknownName } from '../../telemetry/config/suggest';

/** The options of `loadSettings()`. */
export interface SettingsOptions {
  /** A setting that begins with this, and is not in the schema, is taken for a misspelling. */
  prefix?: string;
  /** Default `process.env`. */
  env?: Readonly<Record<string, string | undefined>>;
}

/**
 * Reads typed settings, and throws a `ConfigurationError` that lists every fault by name. An empty setting counts as unset.
 * @example const settings = loadSettings(z.object({ SHOP_PAGE_SIZE: z.coerce.number().default(50) }), { prefix: 'SHOP_' });
 */
export function loadSettings<Schema extends z.ZodObject>(
  schema: Schema,
  { prefix, env = process.env }: SettingsOptions = {},
): z.output<Schema> {
  const known = Object.keys(schema.shape);
  const given = Object.fromEntries(known.filter((name) => env[name]?.trim()).map((name) => [name, env[name]!.trim()]));
  const result = schema.safeParse(given);
  const faults = (result.error?.issues ?? []).map(({ path, message, code }) =>
    path.length === 0
      ? message
      : `${path.join('.')}: ${code === 'custom' || String(path[0]) in given ? message : 'is not set'}`,
  );
  for (const name of Object.keys(env)) {
    if (prefix && name.toUpperCase().startsWith(prefix.toUpperCase()) && !known.includes(name))
      faults.push(unknownName('setting', name, known));
  }
  if (!result.success || faults.length > 0) throw new ConfigurationError(faults);
  return result.data;
}
