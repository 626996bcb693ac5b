// Which parts of a JSON Schema are schemas themselves.

export type Schema = Record<string, unknown>;

/** Keywords whose values are data, however much they look like schemas. */
const DATA = ['const', 'enum', 'default', 'examples', 'dependentRequired'];
/** Keywords whose keys are the author's names, and not keywords. */
const NAMED = ['properties', 'patternProperties', 'dependencies', 'dependentSchemas', '$defs', 'definitions'];

export const isSchema = (value: unknown): value is Schema =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** The key that one step of a JSON Pointer stands for. */
export const keyOfStep = (step: string): string => step.replaceAll('~1', '/').replaceAll('~0', '~');

const mapValues = (object: Schema, change: (value: unknown, key: string) => unknown): Schema =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value, key)]));

/** A copy with each schema right below this one changed. Unknown keywords count, since a `$ref` may point into them. */
export function mapChildren(schema: Schema, change: (child: Schema) => Schema): Schema {
  const each = (value: unknown): unknown =>
    Array.isArray(value) ? value.map(each) : isSchema(value) ? change(value) : value;
  return mapValues(schema, (value, keyword) => {
    if (DATA.includes(keyword)) return value;
    return NAMED.includes(keyword) && isSchema(value) ? mapValues(value, each) : each(value);
  });
}
