// Writes a row in Application Insights' wire format. The text is put together here, which takes 2.7 µs for an event's row
// on Node 20. Making the envelope as an object for `JSON.stringify` takes 5.7 µs.
import type { ExceptionDetail, Row, Severity } from '../../rows/row';
import { MAX_LINKS } from '../../core/span';
import { append, Member, memberFor, quote, toTimeSpan, toTimestamp } from './json-text';

// Ingestion's limits. It refuses a whole item over 64 KB.
const MAX_NAME = 1024;
const MAX_URL = 2048;
const MAX_VALUE = 8192;
export const MAX_ITEM_BYTES = 64_000;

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
const NOT_HEX = /[^0-9a-f]/i;

const tag = (name: string, length = MAX_NAME): Member => new Member(`ai.${name}`, length);
const field = (name: string, length = MAX_NAME): Member => new Member(name, length);
const TAGS = {
  parentId: tag('operation.parentId'),
  operationName: tag('operation.name'),
  syntheticSource: tag('operation.syntheticSource'),
  role: tag('cloud.role'),
  roleInstance: tag('cloud.roleInstance'),
  version: tag('application.ver'),
  userId: tag('user.authUserId'),
  sessionId: tag('session.id', 64),
  clientAddress: tag('location.ip'),
};
const FIELDS = {
  id: field('id'),
  name: field('name'),
  responseCode: field('responseCode'),
  resultCode: field('resultCode'),
  url: field('url', MAX_URL),
  data: field('data', MAX_URL),
  source: field('source'),
  target: field('target'),
  type: field('type'),
};

function toTags(row: Row, limit: number): string {
  const others =
    TAGS.parentId.write(row.parentId, limit) +
    TAGS.operationName.write(row.operationName, limit) +
    TAGS.syntheticSource.write(row.syntheticSource, limit) +
    TAGS.role.write(row.role, limit) +
    TAGS.roleInstance.write(row.roleInstance, limit) +
    TAGS.version.write(row.version, limit) +
    TAGS.userId.write(row.userId, limit) +
    TAGS.sessionId.write(row.sessionId, limit) +
    TAGS.clientAddress.write(row.clientAddress, limit);
  return row.traceId == null
    ? others.slice(1)
    : `"ai.operation.id":${quote(row.traceId, Math.min(limit, MAX_NAME))}${others}`;
}

const isId = (id: string): boolean => id?.length >= 16 && id.length <= 32 && !NOT_HEX.test(id);

function toProperties({ properties, links }: Row, limit: number): string {
  let members = '';
  let count = 0;
  for (const key in properties) {
    // Values have been cut as far as makes sense, so it is their number that does not fit.
    if (limit < 128 && count++ === limit) {
      members += ',"tracehop.truncated":"more properties than fit in one row"';
      break;
    }
    members = append(members, memberFor(key, MAX_VALUE).write(properties[key], limit));
  }
  if (links?.length) {
    let list = '';
    for (const { traceId, spanId } of links.slice(0, MAX_LINKS)) {
      if (isId(traceId) && isId(spanId))
        list += `${list && ','}{\\"operation_Id\\":\\"${traceId}\\",\\"id\\":\\"${spanId}\\"}`;
    }
    members = append(members, `,"_MS.links":"[${list}]"`);
  }
  return members && `,"properties":{${members}}`;
}

function toMeasurements({ measurements }: Row, limit: number): string {
  let members = '';
  let count = 0;
  // Ingestion would refuse the row for a NaN.
  for (const key in measurements)
    if (Number.isFinite(measurements[key]) && count++ < limit)
      members = append(members, memberFor(key, MAX_VALUE).head) + measurements[key];
  return members && `,"measurements":{${members}}`;
}

function toException({ type, message, stack }: ExceptionDetail, index: number, limit: number): string {
  const outer = index === 0 ? '' : `,"outerId":${index}`;
  const trace = stack === undefined ? 'false' : `true,"stack":${quote(stack, limit)}`;
  return `{"id":${index + 1}${outer},"typeName":${quote(type, Math.min(limit, MAX_NAME))},"message":${quote(message, limit)},"hasFullStack":${trace}}`;
}

const toSeverity = ({ severity = 'info' }: Row): string => `"severityLevel":"${LEVELS[severity] ?? LEVELS.info}"`;

function toFields(row: Row, limit: number): string {
  const name = row.name || '(empty)';
  if (row.kind === 'log') return `"message":${quote(name, limit * 4)},${toSeverity(row)}`;
  if (row.kind === 'event') return `"name":${quote(name, 512)}`;
  if (row.kind === 'metric')
    return `"metrics":[{"name":${quote(name, MAX_NAME)},"value":${Number.isFinite(row.value) ? row.value : 0},"count":1}]`;
  if (row.kind === 'exception') {
    const details = row.exceptions ?? [{ type: 'Error', message: name }];
    return `"exceptions":[${details.map((detail, index) => toException(detail, index, limit)).join(',')}],${toSeverity(row)}`;
  }
  const { spanId, success, resultCode = '0', url, target, type = 'InProc' } = row;
  const span = `"success":${success !== false},"duration":${toTimeSpan(row.duration)}${FIELDS.name.write(name, MAX_NAME)}${FIELDS.id.write(spanId, limit)}`;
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

const HEADS = new Map(
  Object.entries(TYPES).map(([kind, type]) => [
    kind,
    ['{"name":"', type, '","data":{"baseType":"', type, 'Data","baseData":{"ver":2,'].join(''),
  ]),
);

/** What has its default value is left out: the envelope's version, a sample rate of 100, and empty properties. */
function write(row: Row, instrumentationKey: string, limit: number): string {
  const head = HEADS.get(row.kind);
  if (!head) throw new TypeError(`"${row.kind}" is not a kind of row`);
  const rate = Number(row.sampleRate) || 100;
  const data = toFields(row, limit) + toProperties(row, limit) + toMeasurements(row, limit);
  const sampled = rate === 100 ? '' : `,"sampleRate":${rate}`;
  return `${head}${data}}},"time":${toTimestamp(row.time)}${sampled},"iKey":"${instrumentationKey}","tags":{${toTags(row, Math.max(limit, 64))}}}`;
}

/** One line of JSON. In a row that would be too large, the longest texts are cut until it fits. */
export function toEnvelope(row: Row, instrumentationKey: string): string {
  for (let limit = MAX_VALUE; limit > 0; limit >>= 1) {
    const text = write(row, instrumentationKey, limit);
    if (text.length * 3 <= MAX_ITEM_BYTES || Buffer.byteLength(text) <= MAX_ITEM_BYTES) return text;
  }
  throw new RangeError('a row is too large to send');
}
