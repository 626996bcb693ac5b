// What to ask a source for next, given what is known about some work.
import {
  channelOf,
  destinationOf,
  eventIdOf,
  functionOf,
  hasKeys,
  instanceOf,
  invocationOf,
  isBatch,
  isByHost,
  isOperation,
  isPublish,
  isSendCall,
  keysOf,
  numberOf,
  systemOf,
  typeOf,
  uploadedIdsOf,
  type Analysis,
} from '../shared/internal/analysis';
import { FOREIGN_PROPERTY as FOREIGN, PROPERTY, type Row } from '../shared/internal/rows';

/** A text to search for, and which of the rows that have it lead on. */
export interface Lead {
  text: string;
  /** Tells leads with one text apart. */
  why: string;
  fits(row: Row): boolean;
}

const PEER_TRACES = 20;

const having = (text: string | undefined, ...names: string[]): Lead[] =>
  text ? [{ text, why: names.join(), fits: (row) => names.some((name) => row.properties[name] === text) }] : [];

const INSTANCE = [
  PROPERTY.instanceId,
  PROPERTY.parentInstanceId,
  PROPERTY.targetInstanceId,
  FOREIGN.instanceId,
  FOREIGN.trackedInstanceId,
];

function idLeads(row: Row): Lead[] {
  const { properties } = row;
  const isBlob = isPublish(row) && properties[PROPERTY.system] === 'azure_blob';
  const isHosts = isByHost(row) && row.kind !== 'dependency';
  return [
    ...having(eventIdOf(row), PROPERTY.messageId, FOREIGN.messageId),
    ...having(properties[FOREIGN.messageId], FOREIGN.messageId, PROPERTY.messageId),
    ...having(instanceOf(row) ?? properties[FOREIGN.trackedInstanceId], ...INSTANCE),
    ...having(properties[PROPERTY.parentInstanceId], ...INSTANCE),
    ...having(properties[PROPERTY.writer], PROPERTY.invocationId),
    ...having(isBlob ? invocationOf(row) : undefined, PROPERTY.writer),
    ...uploadedIdsOf(row).flatMap((id) => having(id, PROPERTY.messageId)),
    ...having(isHosts ? invocationOf(row) : undefined, PROPERTY.invocationId, FOREIGN.logInvocationId),
  ];
}

/** The other tries of a run whose message has no id are known by its place in the partition, by their invocation's id, or by their count. */
function tryLeads(row: Row): Lead[] {
  const [name, sequence] = [functionOf(row), row.properties[PROPERTY.sequenceNumber]];
  const same = (other: Row, ...names: string[]): boolean =>
    functionOf(other) === name && names.every((one) => other.properties[one] === row.properties[one]);
  if (eventIdOf(row) !== undefined || !isOperation(row) || isBatch(row)) return [];
  const attempt = numberOf(row, PROPERTY.attempt);
  if (row.success !== false && (attempt ?? 1) === 1) return [];
  if (sequence !== undefined)
    return [
      { text: sequence, why: row.spanId!, fits: (other) => same(other, PROPERTY.sequenceNumber, PROPERTY.partition) },
    ];
  const neighbour = (other: Row): boolean =>
    Math.abs((numberOf(other, PROPERTY.attempt) ?? -1) - attempt!) === 1 && Math.abs(other.time - row.time) < 3_600_000;
  const counted: Lead[] = attempt
    ? [{ text: name, why: row.spanId!, fits: (other) => same(other) && neighbour(other) }]
    : [];
  return [...having(row.links ? undefined : invocationOf(row), PROPERTY.invocationId), ...counted];
}

/** Keys are followed only from where the trace may go on without its context: each may be on many rows. */
function keyLeads(row: Row, isRoot: boolean, isLeaf: boolean, keyNames: readonly string[]): Lead[] {
  const { properties } = row;
  const loose = isOperation(row) && (row.success === false || (isRoot && PROPERTY.system in properties));
  if (!loose && properties[PROPERTY.context] !== 'none' && !(isLeaf && isSendCall(row))) return [];
  const keys = keysOf(row, keyNames);
  return keys.map(([, text]) => ({
    text,
    why: JSON.stringify(keys),
    fits: (other) => other.spanId !== undefined && hasKeys(other, keys),
  }));
}

/** The traces that a row links to, or that a slow batch's marker lists. */
export const tracesNamedBy = ({ links = [], properties }: Row): string[] => [
  ...links.map(({ traceId }) => traceId),
  ...(properties[PROPERTY.traces]?.split(',') ?? []),
];

export function leadsOf({ lines, traceIds }: Analysis, keyNames: readonly string[]): Lead[] {
  const linking = (text: string): Lead => ({ text, why: 'link', fits: (row) => tracesNamedBy(row).includes(text) });
  return [
    ...traceIds.map(linking),
    ...lines.flatMap(({ row }) => (isByHost(row) && row.links?.length === 1 ? tracesNamedBy(row).map(linking) : [])),
    ...lines.flatMap(({ row, depth }, index) => [
      ...idLeads(row),
      ...tryLeads(row),
      ...keyLeads(row, depth === 0, (lines[index + 1]?.depth ?? 0) <= depth, keyNames),
    ]),
  ];
}

/** The traces that the work's rows link to. A batch links to all its messages, which count only when it is asked about. */
export function linkedTraces({ lines }: Analysis, askedFor: readonly string[]): string[] {
  const asked = new Set<string | undefined>(askedFor);
  const isMany = (row: Row): boolean => isBatch(row) || (row.links?.length ?? 0) > 2;
  return lines.flatMap(({ row }) => (isMany(row) && !asked.has(row.traceId) ? [] : tracesNamedBy(row)));
}

const untaken = ({ findings }: Analysis): Row[] =>
  findings.flatMap(({ kind, evidence: [row] }) =>
    row && ['not-handled', 'no-consumer', 'scheduled', 'sampled'].includes(kind) ? row : [],
  );

/** The texts on the rows of other messages that went the same way as those that are held up. */
export const peerTexts = (analysis: Analysis): string[] => [
  ...analysis.findings.flatMap(({ next, function: name }) => (next === 'retry' && name ? name : [])),
  ...untaken(analysis).flatMap((row) => {
    const [type, destination] = [typeOf(row), destinationOf(row)];
    if (systemOf(row) !== 'eventgrid' && !destination?.includes('%')) return destination ?? [];
    return type === undefined ? (row.url ?? destination ?? []) : `Handle ${type}`;
  }),
];

/** Another SDK's rows do not name a message as its consumer's do. Only the traces of other such calls show who reads there. */
export function peerTraces(analysis: Analysis, peers: readonly Row[]): string[] {
  const channel = (row: Row): string => channelOf(row, systemOf(row));
  const channels = new Set(untaken(analysis).flatMap((row) => (typeOf(row) === undefined ? channel(row) : [])));
  const alike = peers.filter((row) => (isPublish(row) || isSendCall(row)) && row.success && channels.has(channel(row)));
  // The newest may all be held up too.
  return [
    ...new Set([...alike.slice(0, PEER_TRACES), ...alike.slice(-PEER_TRACES)].flatMap(({ traceId }) => traceId ?? [])),
  ];
}

/** Where blobs and documents were written that nothing has read, since a function that reads there would have. */
export const storeTexts = ({ lines }: Analysis): string[] =>
  lines.flatMap(({ row, depth }, index) =>
    isPublish(row) && /^azure_(?:blob|cosmosdb)$/.test(systemOf(row) ?? '') && (lines[index + 1]?.depth ?? 0) <= depth
      ? (destinationOf(row) ?? [])
      : [],
  );
