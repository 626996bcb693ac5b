// Follows references among schema files. Ajv blames a fault on each file that leads to it, and meets a loop only with data.
import type Ajv from 'ajv';
import { regExp } from './schema-keywords';
import { childrenOf, isSchema, keyOfStep, type Schema } from './schema-tree';

const REFERENCES = ['$ref', '$dynamicRef', '$recursiveRef'];
/** Keywords whose schemas judge the same value, and those whose schemas judge its parts. */
const OF_WHOLE = ['allOf', 'anyOf', 'oneOf', 'not', 'if', 'then', 'else', 'dependencies', 'dependentSchemas'];
const OF_PARTS = [
  ...['properties', 'patternProperties', 'additionalProperties', 'unevaluatedProperties', 'propertyNames'],
  ...['items', 'prefixItems', 'additionalItems', 'unevaluatedItems', 'contains'],
];
/** The drafts' own schemas, which Ajv brings. */
const META = /^https?:\/\/json-schema\.org\//;

interface Place {
  file: string;
  /** The address that references here are relative to, and the schema that has it. */
  base: string;
  root: Schema;
}

/** A fault, and the file in which it lies. */
export class FileFault extends Error {
  constructor(
    readonly file: string,
    message: string,
  ) {
    super(message);
  }
}

export class SchemaLinks {
  private readonly places = new Map<Schema, Place>();
  private readonly addresses = new Map<string, Schema>();

  /** @param files every file, with `{}` for one that cannot be read */
  constructor(
    private readonly files: ReadonlyMap<string, Schema>,
    private readonly uris: Ajv['opts']['uriResolver'],
    private readonly isFaulty: (file: string) => boolean,
  ) {
    for (const [file, root] of files) this.addresses.set(this.resolve('', file), root);
    for (const [file, root] of files) this.index(root, { file, base: file, root });
  }

  /** Throws a `FileFault` for the first fault that a check by this file could meet. */
  check(file: string): void {
    const starts = [this.files.get(file)!];
    const [open, done] = [new Set<Schema>(), new Set<Schema>()];
    const visit = (schema: Schema, via?: { file: string; ref: string }): void => {
      if (open.has(schema) && via)
        throw new FileFault(via.file, `the reference "${via.ref}" leads back to itself, so a check would never end`);
      const place = this.places.get(schema);
      if (!place || done.has(schema)) return;
      checkPatterns(schema, place.file);
      open.add(schema);
      for (const child of childrenOf(schema, OF_WHOLE)) visit(child, via);
      for (const ref of REFERENCES.map((keyword) => schema[keyword])) {
        if (typeof ref !== 'string') continue;
        const target = this.follow(ref, place);
        if (isSchema(target)) visit(target, { file: place.file, ref });
      }
      open.delete(schema);
      done.add(schema);
      for (const child of childrenOf(schema, OF_PARTS)) starts.push(child);
    };
    for (const start of starts) visit(start);
  }

  /** Empty where the two make no address, as with a file's name below a URN. */
  private resolve(base: string, ref: string): string {
    try {
      return this.uris.resolve(base, ref).replace(/#\/?$/, '');
    } catch {
      return '';
    }
  }

  private index(schema: Schema, outer: Place): void {
    const { $id, $anchor, $dynamicAnchor } = schema;
    const [id, idAnchor] = typeof $id === 'string' ? $id.split('#') : [];
    const base = id && this.resolve(schema === outer.root ? '' : outer.base, id);
    const place = base ? { ...outer, base, root: schema } : outer;
    this.places.set(schema, place);
    if (base && !this.addresses.has(base)) this.addresses.set(base, schema);
    for (const anchor of [idAnchor, $anchor, $dynamicAnchor])
      if (anchor && typeof anchor === 'string') this.addresses.set(`${place.base}#${anchor}`, schema);
    for (const child of childrenOf(schema)) this.index(child, place);
  }

  private follow(ref: string, from: Place): unknown {
    const [path = '', fragment = ''] = ref.split('#');
    const address = path && this.resolve(from.base, path);
    const root = path ? this.addresses.get(address) : from.root;
    if (!root && META.test(address)) return undefined;
    const place = root && this.places.get(root);
    if (place && this.isFaulty(place.file)) throw new FileFault(place.file, 'it is faulty');
    const target = place && this.within(place, fragment);
    if (isSchema(target) || typeof target === 'boolean') return target;
    const hint = root ? '' : this.hint(path, address, from);
    throw new FileFault(from.file, `the reference "${ref}" leads to no schema${hint}`);
  }

  private within({ base, root }: Place, fragment: string): unknown {
    if (fragment === '' || fragment === '/') return root;
    if (!fragment.startsWith('/')) return this.addresses.get(`${base}#${fragment}`);
    let value: unknown = root;
    for (const step of fragment.slice(1).split('/')) {
      const key = keyOfStep(decodeURIComponent(step));
      value = Object.hasOwn(Object(value) as object, key) ? (value as Schema)[key] : undefined;
    }
    return value;
  }

  /** What to write, where a file's name would have been found but for an `$id`. */
  private hint(path: string, address: string, { file, base }: Place): string {
    const sibling = this.addresses.get(this.resolve(file, path));
    if (!sibling) return '';
    const other = /^https?:/.test(address) ? `, or give ${this.places.get(sibling)!.file} "$id": "${address}"` : '';
    return `, because it is relative to the $id ${base}. Remove the $id${other}`;
  }
}

function checkPatterns({ pattern, patternProperties }: Schema, file: string): void {
  try {
    for (const one of [pattern, ...Object.keys(patternProperties ?? {})]) if (typeof one === 'string') regExp(one, 'u');
  } catch (error) {
    throw new FileFault(file, (error as Error).message);
  }
}
