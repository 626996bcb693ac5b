// Writes a row in Application Insights' wire format. The text is put together here, once, as going through objects,
// `JSON.stringify` and the exporter's own serializer is the largest cost of tracing.
import type { ExceptionDetail, Row, Severity } from '../core/row';
import { MAX_LINKS } from '../core/span';

// Ingestion's limits. It refuses a whole item over 64 KB.
const MAX_KEY = 150;
const MAX_NAME = 1024;
const MAX_URL = 2048;
const MAX_VALUE = 8192;
export const MAX_ITEM_BYTES = 64_000;
const MAX_REMEMBERED = 500;

const LEVELS: Record<Severity, string> = {
  trace: 'Verbose',
  debug: 'Verbose',
  info: 'Information',
  warn: 'Warning',
  error: 'Error',
  critical: 'Critical',
};
const TYPES = {
  request: 'Request',
  dependency: 'RemoteDependency',
  exception: 'Exception',
  log: 'Message',
  event: 'Event',
  metric: 'Metric',
} as const;
const HEX = /^[0-9a-f]{16,32}$/i;
const NEEDS_ESCAPE = /[^ !#-[\]-~]/;

function quote(value: string, length: number): string {
  let text = String(value);
  if (text.length > length)
    text = text.slice(0, (text.charCodeAt(length - 1) & 0xfc00) === 0xd800 ? length - 1 : length);
  return NEEDS_ESCAPE.test(text) ? JSON.stringify(text) : `"${text}"`;
}

/** A member of an object, with its leading comma. Most have the value that they had in the last row. */
class Member {
  private readonly head: string;
  private value: string | undefined;
  private text = '';

  constructor(
    key: string,
    private readonly length = MAX_NAME,
  ) {
    this.head = `,${quote(key, MAX_KEY)}:`;
  }

  write(value: string | undefined, limit: number): string {
    if (value == null) return '';
    if (limit < this.length) return this.head + quote(value, limit);
    if (value !== this.value) this.text = this.head + quote((this.value = value), this.length);
    return this.text;
  }
}

const TAGS = (
  [
    ['traceId', 'operation.id'],
    ['parentId', 'operation.parentId'],
    ['operationName', 'operation.name'],
    ['syntheticSource', 'operation.syntheticSource'],
    ['role', 'cloud.role'],
    ['roleInstance', 'cloud.roleInstance'],
    ['version', 'application.ver'],
    ['userId', 'user.authUserId'],
    ['sessionId', 'session.id', 64],
    ['clientAddress', 'location.ip'],
  ] as const
).map(([field, tag, length]) => ({ field, member: new Member(`ai.${tag}`, length) }));

const FIELDS = {
  id: new Member('id'),
  responseCode: new Member('responseCode'),
  resultCode: new Member('resultCode'),
  url: new Member('url', MAX_URL),
  data: new Member('data', MAX_URL),
  source: new Member('source'),
  target: new Member('target'),
  type: new Member('type'),
};

const remembered = new Map<string, Member>();

/** The first member goes without its comma. Cutting it from the whole would copy the whole. */
const append = (members: string, member: string): string => (members ? members + member : member.slice(1));

function toProperties({ properties, links }: Row, limit: number): string {
  let members = '';
  let count = 0;
  for (const key in properties) {
    // Values have been cut as far as makes sense, so it is their number that does not fit.
    if (limit < 128 && count++ === limit) {
      members += ',"tracehop.truncated":"more properties than fit in one row"';
      break;
    }
    let member = remembered.get(key);
    if (!member) {
      member = new Member(key, MAX_VALUE);
      if (remembered.size < MAX_REMEMBERED) remembered.set(key, member);
    }
    members = append(members, member.write(properties[key], limit));
  }
  if (links?.length) {
    let list = '';
    for (const { traceId, spanId } of links.slice(0, MAX_LINKS)) {
      if (HEX.test(traceId) && HEX.test(spanId))
        list += `${list && ','}{\\"operation_Id\\":\\"${traceId}\\",\\"id\\":\\"${spanId}\\"}`;
    }
    members = append(members, `,"_MS.links":"[${list}]"`);
  }
  return `{${members}}`;
}

function toMeasurements({ measurements }: Row, limit: number): string {
  let members = '';
  let count = 0;
  // Ingestion would refuse the row for a NaN.
  for (const key in measurements)
    if (Number.isFinite(measurements[key]) && count++ < limit)
      members += `${members && ','}${quote(key, MAX_KEY)}:${measurements[key]}`;
  return members && `,"measurements":{${members}}`;
}

function toTimeSpan(ms: number | undefined): string {
  const micros = Math.max(0, Math.round((ms || 0) * 1000));
  const seconds = Math.floor(micros / 1e6);
  const pad = (value: number, width = 2): string => String(Math.floor(value)).padStart(width, '0');
  const days = seconds >= 86_400 ? `${Math.floor(seconds / 86_400)}.` : '';
  const clock =
    seconds === 0
      ? '00:00:00'
      : `${days}${pad((seconds / 3600) % 24)}:${pad((seconds / 60) % 60)}:${pad(seconds % 60)}`;
  return `"${clock}.${pad(micros % 1e6, 6)}"`;
}

function toException({ type, message, stack }: ExceptionDetail, index: number, limit: number): string {
  const outer = index === 0 ? '' : `,"outerId":${index}`;
  const trace = stack === undefined ? 'false' : `true,"stack":${quote(stack, limit)}`;
  return `{"id":${index + 1}${outer},"typeName":${quote(type, Math.min(limit, MAX_NAME))},"message":${quote(message, limit)},"hasFullStack":${trace}}`;
}

function toFields(row: Row, limit: number): string {
  const name = row.name || '(empty)';
  const severity = `"severityLevel":"${LEVELS[row.severity ?? 'info'] ?? LEVELS.info}"`;
  if (row.kind === 'log') return `"message":${quote(name, limit * 4)},${severity}`;
  if (row.kind === 'event') return `"name":${quote(name, 512)}`;
  if (row.kind === 'metric')
    return `"metrics":[{"name":${quote(name, MAX_NAME)},"value":${Number.isFinite(row.value) ? row.value : 0},"count":1}]`;
  if (row.kind === 'exception') {
    const details = row.exceptions ?? [{ type: 'Error', message: name }];
    return `"exceptions":[${details.map((detail, index) => toException(detail, index, limit)).join(',')}],${severity}`;
  }
  const { spanId, success, resultCode = '0', url, target, type = 'InProc' } = row;
  const span = `"name":${quote(name, MAX_NAME)},"duration":${toTimeSpan(row.duration)},"success":${success !== false}${FIELDS.id.write(spanId, limit)}`;
  return row.kind === 'request'
    ? span +
        FIELDS.responseCode.write(resultCode, limit) +
        FIELDS.url.write(url, limit) +
        FIELDS.source.write(target, limit)
    : span +
        FIELDS.resultCode.write(resultCode, limit) +
        FIELDS.data.write(url, limit) +
        FIELDS.target.write(target, limit) +
        FIELDS.type.write(type, limit);
}

let lastTime = { ms: NaN, text: '' };

function write(row: Row, instrumentationKey: string, limit: number): string {
  if (row.time !== lastTime.ms) lastTime = { ms: row.time, text: new Date(row.time).toISOString() };
  let tags = '';
  for (const { field, member } of TAGS) tags = append(tags, member.write(row[field], Math.max(limit, 64)));
  const type = TYPES[row.kind];
  // What has its default value is left out: the envelope's version, and a sample rate of 100.
  const rate = Number(row.sampleRate) || 100;
  const head = `"name":"${type}","time":"${lastTime.text}"${rate === 100 ? '' : `,"sampleRate":${rate}`},"iKey":"${instrumentationKey}"`;
  const data = `"ver":2,${toFields(row, limit)},"properties":${toProperties(row, limit)}${toMeasurements(row, limit)}`;
  return `{${head},"tags":{${tags}},"data":{"baseType":"${type}Data","baseData":{${data}}}}`;
}

/** One line of JSON. In a row that would be too large, the longest texts are cut until it fits. */
export function toEnvelope(row: Row, instrumentationKey: string): string {
  for (let limit = MAX_VALUE; limit > 0; limit >>= 1) {
    const text = write(row, instrumentationKey, limit);
    if (text.length * 3 <= MAX_ITEM_BYTES || Buffer.byteLength(text) <= MAX_ITEM_BYTES) return text;
  }
  throw new RangeError('a row is too large to send');
}
