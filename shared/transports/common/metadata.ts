// Reads what a trigger says about its messages, through the host's and the worker's conversions.
import type { InvocationContext } from '@azure/functions';
import { isRecord } from '../../core/extract';

/** The extensions write .NET `DateTime`s with no zone; they are UTC. */
export function toTime(value: unknown): number | undefined {
  if (typeof value !== 'string') return undefined;
  return Date.parse(/(?:Z|[+-]\d\d:?\d\d)$/i.test(value) ? value : `${value}Z`) || undefined;
}

/** gRPC's 64-bit integers arrive as `{ low, high }`, their methods lost when the worker copies the metadata. */
export function toNumber(value: unknown): number | undefined {
  const number = isRecord(value) ? Number(value.high) * 2 ** 32 + (Number(value.low) >>> 0) : Number(value ?? NaN);
  return Number.isNaN(number) ? undefined : number;
}

/** Gives one item of metadata for the message at an index. */
export type Metadata = (name: string, index: number) => unknown;

/**
 * A batch has its metadata in parallel arrays. The host leaves empty entries out of a list of strings (`ToRpcStringArray`
 * in Azure/azure-functions-host), and a list that does not line up with the bodies would give a message another's trace.
 */
export function batchMetadata({ triggerMetadata }: InvocationContext, size: number): Metadata {
  const lists = new Map<string, readonly unknown[]>();
  return (name, index) => {
    let list = lists.get(name);
    if (!list) {
      const values = triggerMetadata?.[`${name}Array`];
      lists.set(name, (list = Array.isArray(values) && values.length === size ? values : []));
    }
    return list[index];
  };
}

/** The host writes a single message's own keys over its metadata, so what the body names is not the broker's word. */
export function singleMetadata({ triggerMetadata }: InvocationContext, body: unknown): Metadata {
  const overwritten = new Set(Object.keys(isRecord(body) ? body : {}).map((key) => key.toLowerCase()));
  return (name) => (overwritten.has(name.toLowerCase()) ? undefined : triggerMetadata?.[name]);
}
