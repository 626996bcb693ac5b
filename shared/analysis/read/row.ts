// What one row says by itself, whether tracehop, the Functions host or an Azure SDK wrote it.
import type { Row } from '../../rows/row';
import { FOREIGN_PROPERTY as FOREIGN, PROPERTY } from '../../rows/schema';
import { BROKERS } from '../brokers';

export const endOf = (row: Row): number => row.time + (row.duration ?? 0);
export const eventIdOf = (row: Row): string | undefined => row.properties[PROPERTY.messageId];
export const isSampled = (row: Row): boolean => (row.sampleRate ?? 100) < 100;
/** The log that a slow run leaves, in case its own row never comes. */
export const isMarker = (row: Row): boolean => !row.spanId && PROPERTY.started in row.properties;
export const isBatch = (row: Row): boolean => PROPERTY.batchSize in row.properties || PROPERTY.traces in row.properties;
export const isError = (row: Row): boolean =>
  row.severity === 'error' || row.severity === 'critical' || (row.kind === 'exception' && !row.severity);

export const numberOf = (row: Row, name: string): number | undefined => Number(row.properties[name]) || undefined;
export const timeOf = (row: Row, name: string): number | undefined =>
  name in row.properties ? Date.parse(row.properties[name]!) || undefined : undefined;

/** An order of rows that does not depend on the order in which they came. */
export const byTime = (a: Row, b: Row): number => a.time - b.time || compare(a.spanId ?? a.name, b.spanId ?? b.name);
const compare = (a: string, b: string): number => (a < b ? -1 : Number(a > b));

export const invocationOf = ({ properties }: Row): string | undefined =>
  properties[PROPERTY.invocationId] ?? properties[FOREIGN.logInvocationId] ?? properties[FOREIGN.spanInvocationId];

/** In its OpenTelemetry mode the host writes no category, and its spans have no `InvocationId`. */
export function isByHost({ kind, type, properties }: Row): boolean {
  const category = properties[PROPERTY.category];
  if ((category && /^(?:Function|Host)\./.test(category)) || FOREIGN.triggerReason in properties) return true;
  if (PROPERTY.invocationId in properties) return false;
  if (kind === 'request' && PROPERTY.function in properties) return true;
  if (kind === 'request' || type === 'DurableTask') return PROPERTY.durableType in properties;
  return /^Function(?:Started|Completed)$/.test(properties[FOREIGN.eventName] ?? '');
}

/** An operation's own row, be it a request or, where the host writes that, the row under it. */
export const isOperation = (row: Row): boolean =>
  row.kind === 'request' || (row.kind === 'dependency' && PROPERTY.function in row.properties && !isPublish(row));

/** The function that a row belongs to. */
export function functionOf(row: Row): string {
  const { properties } = row;
  return (
    properties[PROPERTY.function] ??
    (row.kind === 'request' ? properties[PROPERTY.durableName] : undefined) ??
    /^Function\.([^.]+)/.exec(properties[PROPERTY.category] ?? '')?.[1] ??
    /^Functions\.(.+)/.exec(properties[FOREIGN.functionName] ?? '')?.[1] ??
    row.operationName ??
    row.name
  );
}

/** The broker that a row sends to or takes from. Rows of other writers name it in their type, trigger or name. */
export function systemOf(row: Row): string | undefined {
  const { properties } = row;
  if (PROPERTY.system in properties) return properties[PROPERTY.system];
  if (properties[PROPERTY.trigger] === 'http') return undefined;
  const signs =
    row.kind === 'dependency' && !(PROPERTY.function in properties)
      ? [row.type, properties[FOREIGN.namespace], row.name, startsOrchestration(row) ? row.url : undefined]
      : [properties[PROPERTY.trigger], properties[FOREIGN.namespace], properties[FOREIGN.triggerReason]];
  if (FOREIGN.operation in properties || startsOrchestration(row)) signs.push(row.name);
  for (const [system, { sign }] of BROKERS) if (signs.some((text) => text && sign.test(text))) return system;
  return undefined;
}

const SEND_CALL = /^(?:Queue|ServiceBus|EventHub|EventGrid)\w*\.(?:send|schedule)\w*$/i;

/** The row of one message that was sent: our `Publish` row, or another SDK's producer span. */
export function isPublish({ kind, name, type = '', properties }: Row): boolean {
  if (kind !== 'dependency') return false;
  if (properties[PROPERTY.operationType] === 'send') return name.startsWith('Publish ') || !SEND_CALL.test(name);
  if (type.startsWith('Queue Message') && !(FOREIGN.operation in properties && name.includes('Receiver'))) return true;
  const ofBroker = BROKERS.has(type) || FOREIGN.operation in properties || PROPERTY.system in properties;
  return ofBroker && /(?:^|\.)message$/i.test(name);
}

/** An Azure SDK's call that sends messages, which may have no rows of their own. */
export const isSendCall = (row: Row): boolean =>
  row.kind === 'dependency' && SEND_CALL.test(row.name) && !isPublish(row);

/** The call with which a Durable client starts an orchestration, as the client or the host saw it. */
export const startsOrchestration = ({ name, url = name }: Row): boolean => /\/durabletask\/orchestrators\//i.test(url);

/** A request to one of the host's own routes, which its OpenTelemetry mode records. It is no function's. */
export const isHostsRoute = ({ name }: Row): boolean => /^[A-Z]+ \/(?:runtime\/webhooks|durabletask)\//.test(name);

/** The type of message in a `Publish` or `Handle` row's name. */
export function typeOf({ name, properties }: Pick<Row, 'name' | 'properties'>): string | undefined {
  const title = properties[PROPERTY.started] ?? name;
  return title.startsWith('Handle ') ? title.slice(7) : title.startsWith('Publish ') ? title.slice(8) : undefined;
}

/** The status of an HTTP request's row. */
export function statusOf(row: Row): number | undefined {
  const isHttp = row.url !== undefined || row.properties[PROPERTY.trigger] === 'http' || /^[A-Z]+ \//.test(row.name);
  return isHttp && /^[1-5]\d\d$/.test(row.resultCode ?? '') ? Number(row.resultCode) : undefined;
}

/** The Durable orchestration that a row belongs to. An entity is none. */
export const instanceOf = ({ properties }: Row): string | undefined =>
  properties[PROPERTY.durableType] === 'entity' || properties[FOREIGN.durableType] === 'Entity'
    ? undefined
    : (properties[PROPERTY.instanceId] ?? properties[FOREIGN.instanceId]);
