import { parseTimeSpan } from '../../rows/time-span';
import type { Row, RowKind, Severity, SpanLink } from '../../rows/row';

/** A telemetry item as it goes over the wire. */
export interface WireEnvelope {
  time: string;
  sampleRate?: number;
  tags?: Record<string, string | undefined>;
  data: { baseType: string; baseData: BaseData };
}

interface BaseData {
  id?: string;
  name?: string;
  message?: string;
  duration?: string;
  success?: boolean;
  responseCode?: string;
  resultCode?: string;
  url?: string;
  data?: string;
  type?: string;
  target?: string;
  source?: string;
  severityLevel?: string | number;
  exceptions?: { typeName: string; message: string; stack?: string }[];
  metrics?: { name: string; value: number }[];
  properties?: Record<string, string>;
  measurements?: Record<string, number>;
}

const KINDS: Record<string, RowKind> = {
  RequestData: 'request',
  RemoteDependencyData: 'dependency',
  ExceptionData: 'exception',
  MessageData: 'log',
  EventData: 'event',
  MetricData: 'metric',
};
const LEVEL_NAMES = ['Verbose', 'Information', 'Warning', 'Error', 'Critical'];
const SEVERITIES: Severity[] = ['debug', 'info', 'warn', 'error', 'critical'];

/** Ingestion keeps links that were cut short, as text that nothing can follow. */
export function toLinks(text: string | undefined): SpanLink[] | undefined {
  try {
    return (JSON.parse(text ?? '') as { operation_Id: string; id: string }[]).map((link) => ({
      traceId: link.operation_Id,
      spanId: link.id,
    }));
  } catch {
    return undefined;
  }
}

/** An item as a row. Throws for one that ingestion would refuse. */
export function envelopeToRow({ time, sampleRate = 100, tags = {}, data: { baseType, baseData } }: WireEnvelope): Row {
  const kind = KINDS[baseType];
  if (!kind || Number.isNaN(Date.parse(time)))
    throw new Error(kind ? 'its time is not valid' : `its type ${baseType} is not known`);
  const { severityLevel: level, metrics, properties: { '_MS.links': links, ...properties } = {} } = baseData;
  const exceptions = baseData.exceptions?.map(({ typeName, message, stack }) => ({ type: typeName, message, stack }));
  return {
    kind,
    name: String(baseData.name ?? baseData.message ?? exceptions?.[0]?.message ?? metrics?.[0]?.name),
    time: Date.parse(time),
    traceId: tags['ai.operation.id'],
    spanId: baseData.id,
    parentId: tags['ai.operation.parentId'],
    operationName: tags['ai.operation.name'],
    duration: parseTimeSpan(baseData.duration ?? ''),
    success: baseData.success,
    resultCode: baseData.responseCode ?? baseData.resultCode,
    url: baseData.url ?? baseData.data,
    type: baseData.type,
    target: baseData.target ?? baseData.source,
    severity: SEVERITIES[typeof level === 'string' ? LEVEL_NAMES.indexOf(level) : (level ?? -1)],
    exceptions,
    value: metrics?.[0]?.value,
    links: links === undefined ? undefined : toLinks(links),
    properties,
    measurements: baseData.measurements,
    role: tags['ai.cloud.role'],
    roleInstance: tags['ai.cloud.roleInstance'],
    version: tags['ai.application.ver'],
    userId: tags['ai.user.authUserId'],
    sessionId: tags['ai.session.id'],
    clientAddress: tags['ai.location.ip'],
    syntheticSource: tags['ai.operation.syntheticSource'],
    sampleRate: sampleRate === 100 ? undefined : sampleRate,
  };
}
