import { JsonCopier, readField } from './bounded-copy';
import { scrubText } from './secrets';

/**
 * The telemetry type of a row. In Application Insights a `log` is a trace, an `event` a custom event and a `metric` a
 * custom metric.
 */
export type RowKind = 'request' | 'dependency' | 'exception' | 'log' | 'event' | 'metric';

/** The severity of a log or exception row, from the lowest to the highest. */
export type Severity = 'trace' | 'debug' | 'info' | 'warn' | 'error' | 'critical';

/** Identifies one span of one trace. */
export interface SpanLink {
  traceId: string;
  spanId: string;
}

/** One error of an exception row: the error itself, or one of its causes. */
export interface ExceptionDetail {
  type: string;
  message: string;
  stack?: string;
}

/** One item of telemetry, of any kind, as initializers and processors see it. */
export interface Row {
  kind: RowKind;
  /** The name of a request, dependency, event or metric; the message of a log line or exception. */
  name: string;
  /** When it began, in milliseconds since 1970. */
  time: number;
  /** `operation_Id` in Application Insights. */
  traceId?: string;
  /** Requests and dependencies only. */
  spanId?: string;
  /** `operation_ParentId`. */
  parentId?: string;
  /** `operation_Name`. */
  operationName?: string;
  /** In milliseconds. */
  duration?: number;
  success?: boolean;
  resultCode?: string;
  /** A request's address, or a dependency's address or statement. */
  url?: string;
  /** A dependency's type, such as `HTTP`. */
  type?: string;
  /** What a dependency called, or where a request's event came from. */
  target?: string;
  severity?: Severity;
  /** The error first, then its causes. */
  exceptions?: ExceptionDetail[];
  /** A metric's value. */
  value?: number;
  links?: SpanLink[];
  /** `customDimensions`. */
  properties: Record<string, string>;
  /** `customMeasurements`. */
  measurements?: Record<string, number>;
  /** `cloud_RoleName`. */
  role?: string;
  /** `cloud_RoleInstance`. */
  roleInstance?: string;
  version?: string;
  userId?: string;
  sessionId?: string;
  clientAddress?: string;
  syntheticSource?: string;
  /** The percentage of rows like this one that are kept. Absent means all. */
  sampleRate?: number;
}

/** A row with room for the fields that the pipeline fills, as V8 is much slower over objects that gain fields. */
export function newRow(kind: RowKind, name: string, properties: Record<string, string> = {}): Row {
  return {
    kind,
    name,
    time: Date.now(),
    properties,
    traceId: undefined,
    spanId: undefined,
    parentId: undefined,
    operationName: undefined,
    duration: undefined,
    success: undefined,
    resultCode: undefined,
    url: undefined,
    type: undefined,
    target: undefined,
    severity: undefined,
    exceptions: undefined,
    links: undefined,
    measurements: undefined,
    role: undefined,
    roleInstance: undefined,
    version: undefined,
    userId: undefined,
    sessionId: undefined,
    clientAddress: undefined,
    syntheticSource: undefined,
    sampleRate: undefined,
  };
}

/** The one way out of the process. It takes finished rows and never throws. */
export interface RowSink {
  add(row: Row): void;
  /** Takes the row that is to be sent for an open span if the process dies before that span's own row is added. */
  addProvisional?: (row: Row) => void;
  /** Resolves once every row so far is sent, stored for a later try, or counted as dropped. */
  flush(): Promise<void>;
  /** For a process that is about to exit. */
  flushBlocking?(): void;
}

/** A little more than Application Insights keeps of one value, and of one row. */
const MAX_VALUE = 9000;
const MAX_ROW = 128_000;
/** What each further text keeps once the row is full, and how many values are read at all. */
const SHORT_VALUE = 256;
const MAX_FIELDS = 1000;

/** Any value as the text of a property. It never throws, and reads no more of an object than `room` characters show. */
export function toText(value: unknown, room = MAX_VALUE, name = ''): string {
  if (typeof value === 'string') return value;
  try {
    if (typeof value !== 'object' || value === null || value instanceof Error) return String(value);
    if (value instanceof Date) return value.toISOString();
    const copy = new JsonCopier(room).copy(value, name);
    return typeof copy === 'string' && ArrayBuffer.isView(value) ? copy : (JSON.stringify(copy) ?? 'undefined');
  } catch {
    return '[cannot be serialized]';
  }
}

/** An object's fields as a row's properties. One that throws costs the others nothing. */
export const toProperties = (fields?: object): Record<string, string> => toPropertiesExcept(undefined, fields);

export function toPropertiesExcept(omitted: ReadonlySet<string> | undefined, fields?: object): Record<string, string> {
  const properties: Record<string, string> = {};
  let [count, size] = [0, 0];
  for (const key in fields) {
    if (++count > MAX_FIELDS) return { 'tracehop.truncated': 'more properties than fit in one row', ...properties };
    const value = omitted?.has(key) ? undefined : readField(fields, key);
    if (value === undefined) continue;
    const room = size < MAX_ROW ? MAX_VALUE : SHORT_VALUE;
    const text = room === SHORT_VALUE && typeof value === 'object' && value ? '…' : toText(value, room, key);
    properties[key] = text.length > room ? scrubText(text.slice(0, room * 2)).slice(0, room) : text;
    size += properties[key].length;
  }
  return properties;
}
