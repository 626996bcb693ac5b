// The Queue service's documents are flat lists of elements that hold text.

const ENTITIES: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" };

/** The text of the first element of a name. */
export function elementText(xml: string, name: string): string | undefined {
  const [found, text = ''] = new RegExp(`<${name}(?:\\s*/>|>([^<]*)</${name}>)`).exec(xml) ?? [];
  return found?.length
    ? text.replace(/&(?:#(x[\da-f]+|\d+)|(\w+));/gi, (whole, code?: string, entity?: string) =>
        code ? String.fromCodePoint(Number(`0${code}`)) : (ENTITIES[entity!] ?? whole),
      )
    : undefined;
}

/** A parser would turn a bare carriage return into a line feed. */
export const escapeXml = (text: string): string =>
  text.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;').replaceAll('\r', '&#13;');

/** The body of a request that sends a message. */
export const messageXml = (text: string): string =>
  `<QueueMessage><MessageText>${escapeXml(text)}</MessageText></QueueMessage>`;
