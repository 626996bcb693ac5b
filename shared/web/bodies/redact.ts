import type { z } from 'zod';
import { toText } from '../../rows/row';
import { isCount, isCountedKey, isSecretKey, maskPair, REDACTED } from '../../rows/secret-names';
import { scrubText } from '../../rows/secrets';

/** Which fields of a body are secret. */
export interface RedactOptions {
  /** Field names, in any letter case, at any depth. Names of credentials are always redacted. */
  keys?: readonly string[];
  /** Such as `card.number` or `people.*.email`. `*` is any one key; a list's index may be left out. */
  paths?: readonly string[];
}

const MAX_DEPTH = 64;

/** Marks a zod field, so that its value is redacted wherever body capture meets it. */
export function secret<Schema extends z.ZodType>(schema: Schema): Schema {
  return schema.meta({ ...schema.meta(), 'x-secret': true });
}

interface Definition {
  innerType?: z.ZodType;
  in?: z.ZodType;
  out?: z.ZodType;
  left?: z.ZodType;
  right?: z.ZodType;
  options?: z.ZodType[];
  getter?: () => z.ZodType;
  shape?: Record<string, z.ZodType>;
  catchall?: z.ZodType;
  valueType?: z.ZodType;
  element?: z.ZodType;
  items?: z.ZodType[];
  rest?: z.ZodType;
}

const present = (schemas: (z.ZodType | undefined | null)[]): z.ZodType[] => schemas.filter((schema) => schema != null);

/** Every schema that may describe the same value: through wrappers, pipes and each branch of a union. */
function expand(schemas: readonly z.ZodType[]): z.ZodType[] {
  const all = new Set(schemas);
  for (const schema of all) {
    const { innerType, in: input, out, left, right, options = [], getter } = schema.def as Definition;
    for (const inner of present([innerType, input, out, left, right, getter?.(), ...options]))
      if (all.size < 1000) all.add(inner);
  }
  return [...all];
}

function childSchemas(schemas: readonly z.ZodType[], key: string): z.ZodType[] {
  return schemas.flatMap((schema) => {
    const { shape, catchall, valueType, element, items, rest } = schema.def as Definition;
    // A misspelt or PascalCase key fails validation, and is no less secret for that.
    const fields = Object.entries(shape ?? {}).filter(([name]) => name.toLowerCase() === key.toLowerCase());
    return present([...fields.map(([, field]) => field), catchall, valueType, element, items?.[Number(key)] ?? rest]);
  });
}

/** A copy of a value with its secrets replaced. */
export function redact(
  value: unknown,
  { keys = [], paths = [] }: RedactOptions = {},
  schemas: readonly z.ZodType[] = [],
): unknown {
  const names = new Set(keys.map((key) => key.toLowerCase()));
  const ancestors = new Set<unknown>();

  function visit(item: unknown, ahead: string[][], given: readonly z.ZodType[]): unknown {
    const here = expand(given);
    if (ahead.some((path) => path.length === 0) || here.some((schema) => schema.meta()?.['x-secret'])) return REDACTED;
    if (typeof item === 'string') return scrubText(item);
    if (typeof item !== 'object' || item === null || item instanceof Date) return item;
    if (ArrayBuffer.isView(item)) return `[${item.byteLength} bytes]`;
    if (ancestors.has(item) || ancestors.size >= MAX_DEPTH) return '[too deep]';

    ancestors.add(item);
    const list = Array.isArray(item);
    const entries = Object.entries(item).map(([key, child]): [string, unknown] => {
      const name = key.toLowerCase();
      const isSecret = isSecretKey(key) || (isCountedKey(key) && !isCount(toText(child ?? 0)));
      if (!list && (names.has(name) || isSecret)) return [key, REDACTED];
      const next = ahead.filter(([step]) => step === '*' || step === name).map((path) => path.slice(1));
      return [key, visit(child, list ? [...next, ...ahead] : next, childSchemas(here, key))];
    });
    ancestors.delete(item);
    return list ? entries.map(([, child]) => child) : maskPair(Object.fromEntries(entries));
  }
  return visit(
    value,
    paths.map((path) =>
      path
        .toLowerCase()
        .replace(/^\$\.?/, '')
        .split(/[.[\]]/)
        .filter(Boolean),
    ),
    schemas,
  );
}
