import { isRecord } from '../../core/extract';

/**
 * Where a business key is: a path into the message, event or JSON body, such as `data.orderId` or `lines[0].sku`; or
 * `route:<name>`, `query:<name>` or `header:<name>`. Of several, the first that has a value counts.
 * `orders[*].orderId`, a path whose value is a list, and a body that is a list give a key with several values.
 * A value must be text or a number, and `data` also reads `data_base64`.
 */
export type KeyPath = string | readonly string[];

/** Business keys by the name of their property. With `hash`, rows hold a hash that `tracehop trace` can still search for. */
export type KeyOptions = Readonly<Record<string, KeyPath | { path: KeyPath; hash?: boolean }>>;

export interface Key {
  name: string;
  places: { from: 'body' | 'route' | 'query' | 'header'; path: string[] }[];
  hash: boolean;
}

const MAX_KEYS = 16;
const PLACE = /^(?:(route|query|header):(\S+)|(?:[^\s.:[\]]+|\[\*\])(?:\.[^.[\]]+|\[(?:\d+|\*)\])*)$/;

const pathsOf = (given: unknown): unknown[] => [isRecord(given) ? given.path : given].flat();

/** What is wrong with the option `keys`, if anything. */
export function checkKeys(keys: unknown): string | undefined {
  if (!isRecord(keys) || Object.keys(keys).length > MAX_KEYS)
    return `must name up to ${MAX_KEYS} keys, each with its path, as in orderId: 'data.orderId'`;
  for (const [name, given] of Object.entries(keys)) {
    if (!/^[a-z][\w.-]*$/i.test(name)) return `has the name "${name}"; use letters, digits, ".", "_" and "-"`;
    const stray = isRecord(given) && Object.keys(given).find((option) => option !== 'path' && option !== 'hash');
    if (stray) return `has "${stray}" for ${name}, which takes path and hash`;
    const paths = pathsOf(given);
    if (paths.length === 0 || !paths.every((path) => typeof path === 'string' && PLACE.test(path)))
      return `needs a path for ${name}, such as data.orderId, orders[*].id, route:id, query:order or header:x-order-id`;
  }
  return undefined;
}

/** Reads `orderId=data.orderId,orderId=route:id,email:hash=data.email`. A name may be repeated, or its paths joined by `|`. */
export function parseKeysSetting(text: string): KeyOptions {
  const keys = new Map<string, { path: string[]; hash: boolean }>();
  for (const pair of text.split(',').filter((part) => part.trim())) {
    const [, name = '', hash, paths = ''] = /^\s*([^=]*?)(:hash)?\s*(?:=(.*))?$/s.exec(pair) ?? [];
    const known = keys.get(name);
    const path = [...(known?.path ?? []), ...paths.split('|').map((one) => one.trim())];
    keys.set(name, { path, hash: known?.hash === true || hash !== undefined });
  }
  return Object.fromEntries(keys);
}

export const toKeys = (keys: KeyOptions): Key[] =>
  Object.entries(keys).map(([name, given]) => ({
    name,
    hash: isRecord(given) && Boolean(given.hash),
    places: (pathsOf(given) as string[]).map((text) => {
      const [, from, item] = PLACE.exec(text)!;
      return from
        ? { from: from as 'route' | 'query' | 'header', path: [item!] }
        : { from: 'body', path: text.split(/[.[\]]+/).filter(Boolean) };
    }),
  }));
