// What the host and its extensions hand to the worker for each trigger, and how it reads an HTTP answer.
import { stringifySetCookie } from 'cookie';
import {
  outputsOf,
  triggerOf,
  type FunctionMetadata,
  type HttpData,
  type InvocationResponse,
  type Long,
  type RpcCookie,
  type TriggerInput,
  type TypedData,
} from '../host-protocol/rpc';

const json = (value: unknown): TypedData => ({ json: JSON.stringify(value) });
/** The host leaves null and empty entries out. */
const strings = (all: (string | null)[]): TypedData => ({
  collectionString: { string: all.flatMap((text) => text || []) },
});
const toLong = (value: number): Long => ({ low: value | 0, high: Math.floor(value / 2 ** 32), unsigned: false });

export function httpInput(
  method: string,
  url: string,
  headers: Record<string, string>,
  params: Record<string, string>,
  body?: Uint8Array,
): TriggerInput {
  const { searchParams } = new URL(url);
  const query = Object.fromEntries([...searchParams.keys()].map((key) => [key, searchParams.getAll(key).join(',')]));
  const values = Object.fromEntries(Object.entries(params).map(([name, string]) => [name, { string }]));
  return {
    data: { http: { method, url, headers, query, params, body: body?.length ? { bytes: body } : undefined } },
    triggerMetadata: { ...values, Query: json(query), Headers: json(headers) },
  };
}

function toSetCookie({ name, value, domain, path, expires, secure, httpOnly, maxAge, sameSite }: RpcCookie): string {
  return stringifySetCookie({
    name,
    value,
    domain: domain?.value,
    path: path?.value ?? '/',
    expires: expires && new Date(expires.value.seconds * 1000),
    secure: secure?.value,
    httpOnly: httpOnly?.value,
    maxAge: maxAge?.value,
    sameSite: sameSite === 'explicitNone' ? 'none' : sameSite === 'none' ? undefined : sameSite,
  });
}

/** The answer of an HTTP function that does not stream. No answer at all is a 204. */
export function httpAnswer(
  metadata: FunctionMetadata,
  response: InvocationResponse,
): { status: number; headers: [string, string][]; body?: Uint8Array } {
  const http: HttpData = outputsOf(metadata, response).find(({ data }) => data.http)?.data.http ?? {
    statusCode: '204',
  };
  const cookies = (http.cookies ?? []).map((cookie): [string, string] => ['set-cookie', toSetCookie(cookie)]);
  const body = http.body?.bytes?.length ? http.body.bytes : undefined;
  return { status: Number(http.statusCode), headers: [...Object.entries(http.headers ?? {}), ...cookies], body };
}

/** @param events each event's JSON text */
export function eventGridInput(metadata: FunctionMetadata, events: readonly string[]): TriggerInput {
  if (triggerOf(metadata).cardinality === 'many')
    return { data: { json: `[${events.join(',')}]` }, triggerMetadata: {} };
  const { data } = JSON.parse(events[0]!) as { data?: unknown };
  return { data: { json: events[0] }, triggerMetadata: data === undefined ? {} : { data: json(data) } };
}

export interface HubEvent {
  body: Uint8Array;
  properties: Record<string, unknown>;
  partitionKey?: string;
  sequenceNumber: number;
  enqueuedAt: number;
}

export const takesBatches = (metadata: FunctionMetadata): boolean =>
  String(triggerOf(metadata).cardinality).toLowerCase() === 'many';

/** .NET writes bytes as base64. */
export const toJsonProperties = (properties: Record<string, unknown>): Record<string, unknown> =>
  Object.fromEntries(
    Object.entries(properties).map(([key, value]) => [
      key,
      value instanceof Uint8Array ? Buffer.from(value).toString('base64') : value,
    ]),
  );

export function eventHubInput(
  metadata: FunctionMetadata,
  events: readonly HubEvent[],
  source: { hub: string; partition: string; group: string },
): TriggerInput {
  const binary = triggerOf(metadata).dataType === 'binary';
  const context = json({
    FullyQualifiedNamespace: 'localhost',
    EventHubName: source.hub,
    ConsumerGroup: source.group,
    PartitionId: source.partition,
  });
  const rows = events.map(({ body, properties, partitionKey, sequenceNumber, enqueuedAt }) => {
    // The extension's times have no zone.
    const time = new Date(enqueuedAt).toISOString().slice(0, -1);
    const named = {
      SequenceNumber: sequenceNumber,
      Offset: String(sequenceNumber),
      PartitionKey: partitionKey ?? null,
      EnqueuedTimeUtc: time,
    };
    const annotations = {
      'x-opt-sequence-number': sequenceNumber,
      'x-opt-enqueued-time': `${time}+00:00`,
      'x-opt-partition-key': partitionKey,
    };
    return {
      named,
      text: binary ? '' : Buffer.from(body).toString(),
      Properties: toJsonProperties(properties),
      SystemProperties: Object.assign(annotations, named),
    };
  });
  const shared = { TriggerPartitionContext: context, PartitionContext: context };

  if (!takesBatches(metadata)) {
    const row = rows[0]!;
    const triggerMetadata = {
      ...shared,
      ...(row.named.PartitionKey !== null && { PartitionKey: { string: row.named.PartitionKey } }),
      Offset: { string: row.named.Offset },
      SequenceNumber: json(row.named.SequenceNumber),
      EnqueuedTimeUtc: json(row.named.EnqueuedTimeUtc),
      Properties: json(row.Properties),
      SystemProperties: json(row.SystemProperties),
    };
    return { data: binary ? { bytes: events[0]!.body } : { string: row.text }, triggerMetadata };
  }
  return {
    data: binary
      ? { collectionBytes: { bytes: events.map(({ body }) => body) } }
      : strings(rows.map(({ text }) => text)),
    triggerMetadata: {
      ...shared,
      PartitionKeyArray: strings(rows.map((row) => row.named.PartitionKey)),
      OffsetArray: strings(rows.map((row) => row.named.Offset)),
      SequenceNumberArray: { collectionSint64: { sint64: rows.map((row) => toLong(row.named.SequenceNumber)) } },
      EnqueuedTimeUtcArray: json(rows.map((row) => row.named.EnqueuedTimeUtc)),
      PropertiesArray: json(rows.map((row) => row.Properties)),
      SystemPropertiesArray: json(rows.map((row) => row.SystemProperties)),
    },
  };
}

export function timerInput(next: Date | null): TriggerInput {
  const now = new Date().toISOString();
  const ScheduleStatus = { Last: now, Next: next?.toISOString() ?? now, LastUpdated: now };
  return { data: json({ Schedule: { AdjustForDST: true }, ScheduleStatus, IsPastDue: false }), triggerMetadata: {} };
}
