// Every method that tracehop replaces, and every private field that it reads, is declared through this file.
import { guard, reportOnce } from '../../core/report';

/** The first and last versions that the patches were tested with, to the precision that matters for each. */
export const TESTED = {
  'Node.js': ['20', '24'],
  '@azure/functions': ['4.11', '4.17'],
  '@azure/service-bus': ['7', '7'],
  mysql2: ['3', '3'],
  pg: ['8', '8'],
  pino: ['9.14', '10'],
  winston: ['3', '3'],
} as const;

/** What a patch is applied to. A bundle has no version to be read. */
export interface Target {
  name: keyof typeof TESTED;
  version?: string;
}

export const NODE: Target = { name: 'Node.js', version: process.versions.node };

/** By the parts that the bound has: 4.17.1 is level with 4.17. */
function compare(version: string, bound: string): number {
  const parts = version.split('.');
  return bound.split('.').reduce((order, part, i) => order || parseInt(parts[i] ?? '0') - Number(part), 0);
}

/** Says once that a version is outside the tested ones. Its patches still apply, as most releases change nothing of them. */
export function checkVersion({ name, version }: Target): void {
  const [first, last] = TESTED[name];
  if (!version || (compare(version, first) >= 0 && compare(version, last) <= 0)) return;
  const tested = first === last ? first : `${first} to ${last}`;
  reportOnce(`version of ${name}`, `${name} ${version} has not been tested with this release, which knows ${tested}`);
}

type Method = (this: never, ...args: never[]) => unknown;

/**
 * Replaces methods: all of them, or none where one is missing or cannot be replaced, which is then said once.
 * @param loss what goes wrong without the patch, as a clause
 * @returns whether it is in place
 */
export function patch<Owner extends object>(
  target: Target | { name: string; version?: undefined },
  loss: string,
  owner: Owner | undefined,
  wrappers: { [Name in keyof Owner]?: (original: NonNullable<Owner[Name]>) => Owner[Name] },
): boolean {
  if (target.version) checkVersion(target);
  const methods = Object(owner) as Record<string, Method>;
  const entries = Object.entries(wrappers) as [string, (original: Method) => Method][];
  const originals = entries.map(([name]) => [name, methods[name]] as const);
  const [failed] =
    originals.find(([, original]) => typeof original !== 'function') ??
    entries.find(([name, wrap]) => !guard(loss, () => Reflect.set(methods, name, wrap(methods[name]!)))) ??
    [];
  if (!failed) return true;
  for (const [name, original] of originals) if (methods[name] !== original) Reflect.set(methods, name, original);
  reportOnce(loss, `${loss}, because ${[target.name, target.version].join(' ').trim()} has no ${failed}() to patch`);
  return false;
}
