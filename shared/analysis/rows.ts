// What one row says by itself, whether tracehop, the Functions host or an Azure SDK wrote it.
import { decoded } from '../rows/decoded';
import type { Row } from '../rows/row';
import { FOREIGN_PROPERTY as FOREIGN, PROPERTY } from '../rows/schema';
import { keyOf } from './collections';

export const endOf = (row: Row): number => row.time + (row.duration ?? 0);
export const spanKey = (traceId: string | undefined, spanId: string | undefined): string => keyOf(traceId, spanId);
export const eventIdOf = (row: Row): string | undefined => row.properties[PROPERTY.messageId];
export const isSampled = (row: Row): boolean => (row.sampleRate ?? 100) < 100;
export const isMarker = (row: Row): boolean => !row.spanId && PROPERTY.started in row.properties;
export const isBatch = (row: Row): boolean => PROPERTY.batchSize in row.properties || PROPERTY.traces in row.properties;

export const numberOf = (row: Row, name: string): number | undefined => Number(row.properties[name]) || undefined;
export const timeOf = (row: Row, name: string): number | undefined =>
  Date.parse(row.properties[name] ?? '') || undefined;

export const invocationOf = ({ properties }: Row): string | undefined =>
  properties[PROPERTY.invocationId] ?? properties[FOREIGN.logInvocationId] ?? properties[FOREIGN.spanInvocationId];

/** In its OpenTelemetry mode the host writes no category, and its spans have no `InvocationId`. */
export function isByHost({ kind, type, properties }: Row): boolean {
  if (/^(?:Function|Host)\./.test(properties[PROPERTY.category] ?? '')) return true;
  if (FOREIGN.triggerReason in properties) return true;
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

const SEND_CALL = /^(?:Queue|ServiceBus|EventHub|EventGrid)\w*\.(?:send|schedule)\w*$/i;

const SYSTEMS: [system: string, sign: RegExp][] = [
  ['eventgrid', /event ?grid/i],
  ['eventhubs', /event ?hub|^PartitionId:/i],
  ['servicebus', /service ?bus/i],
  ['azure_queue', /QueueClient|azure queue|queueTrigger|New queue message|^queue$/i],
  ['azure_blob', /blobTrigger|New blob detected|^blob$/i],
  ['azure_cosmosdb', /^cosmosDB|New changes on (?:collection|container)/i],
];

/** The broker that a row sends to or takes from. Rows of other writers name it in their type, trigger or name. */
export function systemOf(row: Row): string | undefined {
  const { properties } = row;
  if (PROPERTY.system in properties) return properties[PROPERTY.system];
  if (startsOrchestration(row)) return 'durabletask';
  const signs =
    row.kind === 'dependency' && !isOperation(row)
      ? [row.type, properties[FOREIGN.namespace], row.name]
      : [properties[PROPERTY.trigger], properties[FOREIGN.namespace], properties[FOREIGN.triggerReason]];
  return SYSTEMS.find(([, sign]) => signs.some((text) => text && sign.test(text)))?.[0];
}

/** The row of one message that was sent: our `Publish` row, or another SDK's producer span. */
export const isPublish = ({ kind, name, type, properties }: Row): boolean =>
  kind === 'dependency' &&
  ((properties[PROPERTY.operationType] === 'send' && (name.startsWith('Publish ') || !SEND_CALL.test(name))) ||
    (type?.startsWith('Queue Message') ?? false) ||
    (/(?:^|\.)message$/i.test(name) && (FOREIGN.operation in properties || PROPERTY.system in properties)));

/** An Azure SDK's call that sends messages, where they may have no rows of their own. */
export const isSendCall = (row: Row): boolean =>
  row.kind === 'dependency' && SEND_CALL.test(row.name) && !isPublish(row);

/** Work that a handler began with `background()`. It shares the invocation's id, and is no function. */
export const isBackground = (row: Row): boolean =>
  row.kind === 'request' &&
  !isByHost(row) &&
  PROPERTY.invocationId in row.properties &&
  !(PROPERTY.function in row.properties);

export const subscriptionOf = (row: Row): string | undefined => row.properties[PROPERTY.subscription]?.toLowerCase();

/** A message's place in its partition or queue. */
export const sequenceOf = ({ properties }: Row): string | undefined =>
  properties[PROPERTY.sequenceNumber] ?? properties[PROPERTY.busSequenceNumber];

/** The ids that a trigger may know an SDK's upload by. An emulator's address has the account before the container. */
export function uploadedIdsOf({ kind, name, url, success }: Row): string[] {
  if (kind !== 'dependency' || success === false || !/^BlockBlobClient[-.](?:upload|commitBlockList)/.test(name))
    return [];
  const path = decoded(/^\w+:\/\/[^/]+\/([^?]+)/.exec(url ?? '')?.[1] ?? '');
  return [path, path.replace(/^[^/]*\//, '')].filter((id) => id.includes('/'));
}

/** The call with which a Durable client starts an orchestration, as the client or the host saw it. */
export const startsOrchestration = ({ name, url = name }: Row): boolean => /\/durabletask\/orchestrators\//i.test(url);

/** A request to one of the host's own routes, which its OpenTelemetry mode records. It is no function's. */
export const isHostsRoute = ({ name }: Row): boolean => /^[A-Z]+ \/(?:runtime\/webhooks|durabletask)\//.test(name);

export const destinationOf = (row: Row): string | undefined => row.properties[PROPERTY.destination] ?? row.target;

/** The type of message in a `Publish` or `Handle` row's name. */
export const typeOf = (row: Row): string | undefined =>
  /^(?:Publish|Handle) (.+)/s.exec(row.properties[PROPERTY.started] ?? row.name)?.[1];

/** Where a message was sent to. Event Grid names a topic differently to its two sides, so there the type stands for it. */
export function channelOf(row: Row, system: string | undefined): string {
  const place = row.properties[PROPERTY.deadLetterSource] ?? destinationOf(row);
  return keyOf(system, system === 'eventgrid' ? (typeOf(row) ?? row.url ?? place) : place?.toLowerCase());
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
