// JSON Schemas for events' data, as files: `order.placed.json` is for the type `order.placed`.
import { readdirSync, statSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import type Ajv from 'ajv';
import type { ErrorObject, MissingRefError, ValidateFunction } from 'ajv';
import { ConfigurationError, explain, readJsonFile } from 'tracehop';
import { keyOfStep, type Schema } from './schema-tree';
import { draftOf, forAjv, newValidator } from './schema-validator';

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

const MOST_ISSUES = 20;

function toIssue({ instancePath, params, message = 'it is not valid' }: ErrorObject): {
  path: PropertyKey[];
  message: string;
} {
  const steps = instancePath.split('/').slice(1).map(keyOfStep);
  const path = steps.map((step) => (/^\d+$/.test(step) ? Number(step) : step));
  const { missingProperty, additionalProperty, unevaluatedProperty } = params as Record<string, string | undefined>;
  if (missingProperty !== undefined) return { path: [...path, missingProperty], message: 'it is required' };
  const unknown = additionalProperty ?? unevaluatedProperty;
  if (unknown !== undefined) return { path: [...path, unknown], message: 'it is not in the schema' };
  return { path, message: `it ${message}` };
}

function read(path: string): Schema {
  const schema = readJsonFile(path);
  if (!schema) throw new Error('it is a link to a file that does not exist');
  return schema;
}

function checkForm(ajv: Ajv, schema: Schema): void {
  if (!ajv.validateSchema({ ...schema, $schema: undefined }))
    throw new Error(ajv.errorsText(ajv.errors, { dataVar: 'schema' }));
  if (schema.$async) throw new Error('$async is not supported');
}

/** Ajv meets a loop of references as a stack overflow, in compiling or with the first value that it checks. */
function resolved(ajv: Ajv, file: string, { $id }: Schema): ValidateFunction {
  try {
    const validate = ajv.getSchema(file)!;
    void validate(null);
    return validate;
  } catch (cause) {
    if (cause instanceof RangeError) throw new Error('a reference leads back to itself, so a check would never end');
    const isUnresolved = (cause as MissingRefError).missingRef || /^URN /.test((cause as Error).message);
    if (typeof $id !== 'string' || !isUnresolved) throw cause;
    throw new Error(`its references are relative to ${$id}. Remove the $id, if they name files`, { cause });
  }
}

function compile(ajv: Ajv, file: string, schema: Schema): DataSchema {
  const validate = resolved(ajv, file, schema);
  return {
    issues(data) {
      try {
        return validate(data) ? [] : validate.errors!.slice(0, MOST_ISSUES).map(toIssue);
      } catch (error) {
        if (error instanceof RangeError) return [{ path: [], message: 'it is nested too deeply to check' }];
        throw error;
      }
    },
    describe: () => ({ $id: file, ...schema }),
  };
}

/** Throws a `ConfigurationError` that names every faulty file. @param setting a folder, from the app's root */
export function loadSchemaFiles(setting: string | undefined): SchemaFiles {
  const loaded: SchemaFiles = { types: new Map(), shared: new Map() };
  if (!setting) return loaded;
  const folder = resolve(process.env.AzureWebJobsScriptRoot ?? '', setting);
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory())
    throw new ConfigurationError([`GATEWAY_SCHEMA_DIR: there is no folder ${folder}`]);
  const names = readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .map((path) => path.replaceAll('\\', '/'))
    .filter((file) => /\.json$/i.test(file) && !/(?:^|\/)\./.test(file))
    .sort();
  const files = new Map<string, Schema>(names.map((file) => [file, {}]));
  const faults = new Map<string, string>();
  /** One step, for each file that has no fault so far. A file's first fault is the one that is told. */
  const forSound = (work: (file: string, schema: Schema) => unknown): void => {
    for (const [file, schema] of files) {
      try {
        if (!faults.has(file)) work(file, schema);
      } catch (error) {
        // A reference to a file that has a fault of its own is no second fault.
        if (!faults.has((error as MissingRefError).missingSchema)) faults.set(file, explain(error));
      }
    }
  };

  // One validator for each draft that is in use. Each knows every file, so that any can refer to any.
  const validators = new Map<string, Ajv>();
  const validatorOf = (schema: Schema): Ajv => {
    const draft = draftOf(schema);
    if (!validators.has(draft)) validators.set(draft, newValidator(draft));
    return validators.get(draft)!;
  };
  forSound((file) => files.set(file, read(join(folder, file))));
  forSound((_, schema) => checkForm(validatorOf(schema), schema));
  forSound((file, schema) => validators.forEach((ajv) => ajv.addSchema(forAjv(schema), file)));
  forSound((file, schema) => {
    const compiled = compile(validatorOf(schema), file, schema);
    const type = schema['x-event-type'] ?? basename(file).replace(/(?:\.schema)?\.json$/i, '');
    if (typeof type !== 'string') throw new Error('x-event-type must be a string');
    if (basename(file).startsWith('_')) return loaded.shared.set(file, compiled.describe());
    if (loaded.types.has(type)) throw new Error(`another file is for the type ${type} too`);
    return loaded.types.set(type, compiled);
  });
  const faulty = names.filter((file) => faults.has(file));
  if (faulty.length > 0)
    throw new ConfigurationError(faulty.map((file) => `GATEWAY_SCHEMA_DIR: ${file}: ${faults.get(file)}`));
  return loaded;
}
