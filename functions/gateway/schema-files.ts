// JSON Schemas for events' data, as files: `order.placed.json` is for the type `order.placed`.
import { existsSync, readdirSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import type Ajv from 'ajv';
import type { ErrorObject } from 'ajv';
import { ConfigurationError, explain, readJsonFile } from 'tracehop';
import { multipleOf, regExp } from './schema-keywords';

export interface DataSchema {
  issues(data: unknown): readonly { path: readonly PropertyKey[]; message: string }[];
  /** As JSON Schema. */
  describe(): object;
}

export interface SchemaFiles {
  types: Map<string, DataSchema>;
  /** Files whose names begin with `_`: definitions for the others to refer to. */
  shared: Map<string, object>;
}

type Schema = Record<string, unknown>;
const MOST_ISSUES = 20;

/* eslint-disable @typescript-eslint/no-require-imports -- loaded only by a gateway that has schema files */
const DRAFTS: Record<string, () => typeof Ajv> = {
  'draft-07': () => require('ajv') as typeof Ajv,
  '2019-09': () => require('ajv/dist/2019') as typeof Ajv,
  '2020-12': () => require('ajv/dist/2020') as typeof Ajv,
};

function draftOf({ $schema = '2020-12' }: Schema): string {
  const draft = Object.keys(DRAFTS).find((name) => String($schema).includes(name));
  if (!draft)
    throw new Error(`its $schema is ${String($schema)}, and the known drafts are ${Object.keys(DRAFTS).join(', ')}`);
  return draft;
}

/** One for each draft that is in use. Each knows every file, so that any can refer to any. */
function validatorFor(draft: string, files: Map<string, Schema>): Ajv {
  const ajv = new (DRAFTS[draft]!())({
    strict: false,
    allErrors: true,
    logger: false,
    validateSchema: false,
    code: { regExp },
  });
  ajv.removeKeyword('multipleOf').addKeyword(multipleOf);
  (require('ajv-formats') as (ajv: Ajv) => void)(ajv);
  for (const [file, schema] of files) ajv.addSchema(schema, file);
  return ajv;
}

function toIssue({ instancePath, params, message = 'it is not valid' }: ErrorObject): {
  path: PropertyKey[];
  message: string;
} {
  const steps = instancePath
    .split('/')
    .slice(1)
    .map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'));
  const path = steps.map((step) => (/^\d+$/.test(step) ? Number(step) : step));
  const { missingProperty, additionalProperty, unevaluatedProperty, allowedValues } = params as Record<
    string,
    string | undefined
  >;
  if (missingProperty !== undefined) return { path: [...path, missingProperty], message: 'it is required' };
  const unknown = additionalProperty ?? unevaluatedProperty;
  if (unknown !== undefined) return { path: [...path, unknown], message: 'it is not in the schema' };
  return { path, message: allowedValues ? `it must be one of ${JSON.stringify(allowedValues)}` : `it ${message}` };
}

function compile(ajv: Ajv, file: string, schema: Schema): DataSchema {
  if (!ajv.validateSchema({ ...schema, $schema: undefined }))
    throw new Error(ajv.errorsText(ajv.errors, { dataVar: 'schema' }));
  if (schema.$async) throw new Error('$async is not supported');
  const validate = ajv.getSchema(file)!;
  return {
    issues: (data) => (validate(data) ? [] : validate.errors!.slice(0, MOST_ISSUES).map(toIssue)),
    describe: () => ({ $id: file, ...schema }),
  };
}

/** Throws a `ConfigurationError` that names every faulty file. @param setting a folder, from the app's root */
export function loadSchemaFiles(setting: string | undefined): SchemaFiles {
  const loaded: SchemaFiles = { types: new Map(), shared: new Map() };
  if (!setting) return loaded;
  const folder = resolve(process.env.AzureWebJobsScriptRoot ?? '', setting);
  if (!existsSync(folder)) throw new ConfigurationError([`GATEWAY_SCHEMA_DIR: there is no folder ${folder}`]);
  const faults: string[] = [];
  const attempt = (file: string, work: () => unknown): void => {
    try {
      work();
    } catch (error) {
      faults.push(`GATEWAY_SCHEMA_DIR: ${file}: ${explain(error)}`);
    }
  };
  const files = new Map<string, Schema>();
  for (const path of readdirSync(folder, { recursive: true, encoding: 'utf8' }).sort()) {
    const file = path.replaceAll('\\', '/');
    if (/\.json$/i.test(file) && !/(?:^|\/)\./.test(file))
      attempt(file, () => files.set(file, readJsonFile(join(folder, path))!));
  }
  const validators = new Map<string, Ajv>();
  for (const [file, schema] of files) {
    attempt(file, () => {
      const draft = draftOf(schema);
      if (!validators.has(draft)) validators.set(draft, validatorFor(draft, files));
      const compiled = compile(validators.get(draft)!, file, schema);
      const type = schema['x-event-type'] ?? basename(file).replace(/(?:\.schema)?\.json$/i, '');
      if (typeof type !== 'string') throw new Error('x-event-type must be a string');
      if (basename(file).startsWith('_')) return loaded.shared.set(file, compiled.describe());
      if (loaded.types.has(type)) throw new Error(`another file is for the type ${type} too`);
      return loaded.types.set(type, compiled);
    });
  }
  if (faults.length > 0) throw new ConfigurationError(faults);
  return loaded;
}
