import { isUtf8 } from 'node:buffer';

const KAFKA_HEADER = /^(?:ce_.+|content-type)$/i;

function fromBase64(value: unknown): string | undefined {
  if (typeof value !== 'string') return undefined;
  const bytes = Buffer.from(value, 'base64');
  return bytes.toString('base64') === value && isUtf8(bytes) ? bytes.toString() : undefined;
}

/**
 * Gives the CloudEvents headers of a Kafka record as text. Kafka's headers are bytes, which the host writes as base64.
 * Some text is base64 by chance, so they are decoded only where all of them are.
 */
export function decodeKafkaHeaders(properties: Record<string, unknown>): Record<string, unknown> {
  if (properties.ce_type === undefined) return properties;
  const decoded = Object.entries(properties)
    .filter(([name]) => KAFKA_HEADER.test(name))
    .map(([name, value]): [string, string | undefined] => [name, fromBase64(value)]);
  if (decoded.some(([name, text]) => text === undefined && name.startsWith('ce_'))) return properties;
  return { ...properties, ...Object.fromEntries(decoded.filter(([, text]) => text !== undefined)) };
}
