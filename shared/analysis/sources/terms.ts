import { decoded } from '../../rows/decoded';
import { keyValues } from '../../rows/key-values';
import type { Row } from '../../rows/row';
import { PROPERTY } from '../../rows/schema';

/** The segments of an address's path and the values of its query. */
function partsOf(url: string): string[] {
  const [, path = '', query] = /^(?:[a-z][\w+.-]*:\/\/[^/?#]*)?([^?#]*)(?:\?([^#]*))?/i.exec(url)!;
  return [...path.split('/').map(decoded), ...(query ? new URLSearchParams(query).values() : [])];
}

/** The texts that a search compares: a row's ids, name, address, properties, each value of a list, and linked traces. */
export function termsOf({ traceId, spanId, name, url, links, properties }: Row): string[] {
  const terms = Object.values(properties);
  terms.push(name, ...(properties[PROPERTY.traces]?.split(',') ?? []));
  for (const key in properties) if (properties[key]!.startsWith('["')) terms.push(...keyValues({ properties }, key));
  if (traceId) terms.push(traceId);
  if (spanId) terms.push(spanId);
  if (url) terms.push(url, ...partsOf(url));
  for (const link of links ?? []) terms.push(link.traceId);
  return terms;
}

export type Match = 'exact' | 'part';

/** Tests whether one of a row's terms is one of the texts (`exact`), or holds one in any letter case (`part`). */
export function matcher(texts: readonly string[], match: Match): (row: Row) => boolean {
  const wanted = new Set(texts.filter(Boolean));
  if (match === 'exact') return (row) => termsOf(row).some((term) => wanted.has(term));
  const parts = [...wanted].map((text) => text.toLowerCase());
  return (row) => {
    const all = termsOf(row).join('\0').toLowerCase();
    return parts.some((part) => all.includes(part));
  };
}
