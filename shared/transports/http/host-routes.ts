// ASP.NET Core's route templates, which the Functions host uses.
import { hasTrigger, triggerOf, type FunctionMetadata } from '../common/host-rpc';

const PARAMETER = /\{(\*{0,2})(\w+)((?::[^=?{}]*(?:\([^)]*\))?)*)(?:=([^{}]*))?(\?)?\}/g;
const INTEGER = /^[+-]?\d+$/;
const NUMBER = /^[+-]?\d+(?:\.\d+)?$/;

const CONSTRAINTS: Record<string, (value: string, a: number, b: number) => boolean> = {
  int: (value) => INTEGER.test(value) && Math.abs(Number(value)) < 2 ** 31,
  long: (value) => INTEGER.test(value),
  decimal: (value) => NUMBER.test(value),
  double: (value) => NUMBER.test(value),
  float: (value) => NUMBER.test(value),
  bool: (value) => /^(?:true|false)$/i.test(value),
  alpha: (value) => /^[a-z]+$/i.test(value),
  guid: (value) => /^[0-9a-f]{8}(?:-?[0-9a-f]{4}){3}-?[0-9a-f]{12}$/i.test(value),
  datetime: (value) => !Number.isNaN(Date.parse(value)),
  length: (value, least, most) => value.length >= least && value.length <= (most || least),
  minlength: (value, least) => value.length >= least,
  maxlength: (value, most) => value.length <= most,
  min: (value, least) => Number(value) >= least,
  max: (value, most) => Number(value) <= most,
  range: (value, least, most) => Number(value) >= least && Number(value) <= most,
};

function satisfies(value: string, constraints: string): boolean {
  return [...constraints.matchAll(/:(\w+)(?:\(([^)]*)\))?/g)].every(([, name = '', argument = '']) => {
    if (name === 'regex') return new RegExp(argument, 'i').test(value);
    const [a = 0, b = 0] = argument.split(',').map(Number);
    return CONSTRAINTS[name.toLowerCase()]?.(value, a, b) ?? true;
  });
}

/** The server decodes a path, except for an encoded slash. */
function decode(value: string): string {
  try {
    return decodeURIComponent(value.replace(/%(2F)/gi, '%25$1'));
  } catch {
    return value;
  }
}

export function matchRoute(template: string, path: string): Record<string, string> | undefined {
  const parameters = [...template.matchAll(PARAMETER)];
  const literal = (text: string): string => text.replace(/[.*+?^$()|[\]\\]/g, '\\$&');
  let pattern = '';
  let from = 0;
  for (const { 0: whole, 1: rest, 4: fallback, 5: optional, index } of parameters) {
    pattern += literal(template.slice(from, index));
    const value = rest ? '(.*)' : '([^/]+)';
    pattern =
      rest || optional || fallback !== undefined ? `${pattern.replace(/\/$/, '')}(?:/${value})?` : pattern + value;
    from = index + whole.length;
  }
  const found = new RegExp(`^${pattern}${literal(template.slice(from))}/?$`, 'i').exec(path);
  if (!found) return undefined;
  const params: Record<string, string> = {};
  for (const [i, [, , name, constraints, fallback]] of parameters.entries()) {
    const value = found[i + 1] ? decode(found[i + 1]!) : fallback;
    if (value === undefined) continue;
    if (!satisfies(value, constraints!)) return undefined;
    params[name!] = value;
  }
  return params;
}

export const templateOf = (metadata: FunctionMetadata, prefix: string): string =>
  `/${prefix}${(triggerOf(metadata).route as string | undefined) ?? metadata.name}`.replace(/\/$/, '');

export type Router = (
  method: string,
  path: string,
) => { metadata: FunctionMetadata; params: Record<string, string> } | undefined;

/** Of routes that overlap, the first by function name wins, however much closer another fits. */
export function createRouter(functions: readonly FunctionMetadata[], prefix: string): Router {
  const routes = functions
    .filter((metadata) => hasTrigger(metadata, 'http'))
    .map((metadata) => ({
      metadata,
      template: templateOf(metadata, prefix),
      methods: triggerOf(metadata).methods as string[] | undefined,
    }))
    .sort((a, b) => a.metadata.name.localeCompare(b.metadata.name, 'en'));
  return (method, path) => {
    for (const { metadata, template, methods } of routes) {
      const params =
        (!methods || methods.some((allowed) => allowed.toUpperCase() === method)) && matchRoute(template, path);
      if (params) return { metadata, params };
    }
    return undefined;
  };
}
