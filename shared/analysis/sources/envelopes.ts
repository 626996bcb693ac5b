import { parseTimeSpan } from '../../rows/time-span';
import type { Row, RowKind } from '../../rows/row';
import { propertiesOf, toSeverity } from './tables/cells';
import { stackOf } from './tables/records';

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
  exceptions?: { typeName?: string; message?: string; stack?: string; parsedStack?: unknown[] }[];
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
  PageViewData: 'event',
  AvailabilityData: 'event',
  MetricData: 'metric',
};

/** An item as a row. Throws for one that ingestion would refuse. */
export function envelopeToRow({ time, sampleRate = 100, tags = {}, data: { baseType, baseData } }: WireEnvelope): Row {
  const kind = KINDS[baseType];
  if (!kind || Number.isNaN(Date.parse(time)))
    throw new Error(kind ? 'its time is not valid' : `its type ${baseType} is not known`);
  const { metrics } = baseData;
  const { properties, links } = propertiesOf(baseData.properties ?? {});
  const exceptions = baseData.exceptions?.map(({ typeName: type = 'Error', message = '', stack, parsedStack }) => ({
    type,
    message,
    stack: stackOf({ rawStack: stack, parsedStack }),
  }));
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
    severity: toSeverity(baseData.severityLevel),
    exceptions,
    value: metrics?.[0]?.value,
    links,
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
