// How the host turns .NET's values into typed data.
import type { Long, TypedData } from '../../transports/common/host-rpc';

export const json = (value: unknown): TypedData => ({ json: JSON.stringify(value) });

/** The host leaves null and empty entries out. */
export const strings = (all: (string | null)[]): TypedData => ({
  collectionString: { string: all.flatMap((text) => text || []) },
});

export const toLong = (value: number): Long => ({ low: value | 0, high: Math.floor(value / 2 ** 32), unsigned: false });

/** .NET writes bytes as base64. */
export const toJsonProperties = (properties: Record<string, unknown>): Record<string, unknown> =>
  Object.fromEntries(
    Object.entries(properties).map(([key, value]) => [
      key,
      value instanceof Uint8Array ? Buffer.from(value).toString('base64') : value,
    ]),
  );

/** A `DateTimeOffset` of whole seconds, as the storage services keep them. */
export const toDateTimeOffset = (time: number): string => `${new Date(time).toISOString().slice(0, 19)}+00:00`;
