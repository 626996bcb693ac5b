// Ajv, set up to read a schema as the standard does, and to judge data whatever its keys are called.
import type Ajv from 'ajv';
import { KEYWORDS, regExp } from './schema-keywords';
import { isSchema, mapChildren, type Schema } from './schema-tree';

/* eslint-disable @typescript-eslint/no-require-imports -- loaded only by a gateway that has schema files */
const DRAFTS: Record<string, () => typeof Ajv> = {
  'draft-07': () => require('ajv') as typeof Ajv,
  '2019-09': () => require('ajv/dist/2019') as typeof Ajv,
  '2020-12': () => require('ajv/dist/2020') as typeof Ajv,
};

export function draftOf({ $schema = '2020-12' }: Schema): string {
  const draft = Object.keys(DRAFTS).find((name) => String($schema).includes(name));
  if (!draft)
    throw new Error(`its $schema is ${String($schema)}, and the known drafts are ${Object.keys(DRAFTS).join(', ')}`);
  return draft;
}

export function newValidator(draft: string): Ajv {
  const ajv = new (DRAFTS[draft]!())({
    strict: false,
    allErrors: true,
    logger: false,
    validateSchema: false,
    ownProperties: true,
    code: { regExp },
  });
  // Ajv knows `id` only to refuse it.
  ajv.removeKeyword('id');
  for (const definition of KEYWORDS) ajv.removeKeyword(definition.keyword).addKeyword(definition);
  (require('ajv-formats') as (ajv: Ajv) => void)(ajv);
  return ajv;
}

const PROTO = '__proto__';
const underProto = (map: unknown): unknown => (isSchema(map) && Object.hasOwn(map, PROTO) ? map[PROTO] : undefined);

/** Ajv skips what three keywords say under the name `__proto__`, so it is said again in other words. */
function restateProto(schema: Schema): void {
  for (const [keyword, pattern] of [
    ['properties', `^(?:${PROTO})$`],
    ['patternProperties', `(?:${PROTO})`],
  ] as const) {
    const rule = underProto(schema[keyword]);
    if (rule !== undefined) schema.patternProperties = { ...(schema.patternProperties as Schema), [pattern]: rule };
  }
  const needs = underProto(schema.dependencies);
  if (needs === undefined) return;
  const rule = { if: { type: 'object', required: [PROTO] }, then: Array.isArray(needs) ? { required: needs } : needs };
  schema.allOf = [schema.allOf ?? [], rule].flat();
}

/** A copy of the schema that means to Ajv what the original means by the standard. */
export function forAjv(original: Schema): Schema {
  const schema = mapChildren(original, forAjv);
  // OpenAPI's `nullable` adds null to a `type`. Ajv refuses most other uses, where it is just an unknown keyword.
  if (!isSchema(schema.nullable) && !(schema.nullable === true && schema.type)) delete schema.nullable;
  restateProto(schema);
  return schema;
}
