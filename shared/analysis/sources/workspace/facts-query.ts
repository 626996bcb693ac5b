// What each row tells the selection, as KQL: whose it is, which step it stands for, and whether it is a sign of trouble.
import { FOREIGN_PROPERTY as FOREIGN, PROPERTY } from '../../../rows/schema';
import { BROKERS } from '../../brokers';
import type { Schema } from '../tables/columns';
import { columnIn, failureIn, invocationIn, lostLockIn, rowsWithin, type Bounds } from './queries';

/** What separates the steps of a shape, and a step from its counts of messages and of times. */
export const [STEP_END, TIMES] = ['\n', '\t'];

/** A row that has one of these tells of a failure, or of a recovery from one. */
const TROUBLE = [
  ...[
    PROPERTY.errors,
    PROPERTY.next,
    PROPERTY.killed,
    PROPERTY.refused,
    PROPERTY.deadLetter,
    PROPERTY.deadLetterSource,
  ],
  ...[PROPERTY.replayOf, PROPERTY.resentAt, PROPERTY.discardOf],
];
const TRIES = [PROPERTY.attempt, FOREIGN.dequeueCount, FOREIGN.deliveryCount];
/** What tells one step from another, beside its row's columns. */
const TELLING = [
  ...[PROPERTY.function, PROPERTY.system, PROPERTY.destination, PROPERTY.subscription, PROPERTY.consumerGroup],
  ...[PROPERTY.ends, PROPERTY.context, PROPERTY.stream, PROPERTY.durableStatus, FOREIGN.durableStatus],
];
/** Of these, only whether the row has them. */
const MARKS = [PROPERTY.concluded, PROPERTY.dueAt, PROPERTY.skipped, PROPERTY.messageId];
/** The calls of other SDKs that send, store or settle a message, or start an orchestration. */
const CALLS = '(?i)message$|[.-](send|schedule|complete|upload|commitBlockList)|orchestrat';
/** How the rows of other SDKs name a broker. */
const BROKER = `(?i)${[...BROKERS.values()].map(({ sign }) => sign.source.replaceAll('\\/', '/')).join('|')}`;
const SETTLED_BADLY = '[.](Abandon|DeadLetter|Defer)';

/** A run that is shorter than any lock cannot have lost one. */
const SHORTEST_LOCK_MS = 1000;

/** Reads a row's properties: one as text, or whether it is there. */
function propertiesIn(schema: Schema): Record<'text' | 'has', (name: string) => string> {
  const bag = columnIn(schema)('properties');
  return {
    text: (name) => `tostring(${bag}[${JSON.stringify(name)}])`,
    has: (name) => `isnotnull(${bag}[${JSON.stringify(name)}])`,
  };
}

const OWN_NAMES = {
  workspace: { kind: 'Type', request: 'AppRequests', type: 'DependencyType', resource: '_ResourceId' },
  classic: { kind: 'itemType', request: 'request', type: 'type', resource: 'appName' },
};

/** A row's part in its order's shape, or nothing. */
function stepIn(schema: Schema): string {
  const [column, { text, has }, { kind, request, resource }] = [
    columnIn(schema),
    propertiesIn(schema),
    OWN_NAMES[schema],
  ];
  const [name, message] = [column('name'), column('message')];
  const span = [
    `extract('[^/]*$', 0, ${resource})`,
    kind,
    ...(['role', 'resultCode', 'source', 'target'] as const).map(column),
    // The name of another SDK's request may hold an id, so it is cut at its first digit.
    `iff(isempty(${column('url')}), ${name}, extract('^[^0-9]*', 0, ${name}))`,
    `iff(Sends, ${column('operationName')}, '')`,
    `iff(isempty(Key), '', 'key')`,
    `tostring(${column('itemCount')})`,
    ...TELLING.map(text),
    ...MARKS.map((mark) => `iff(${has(mark)}, '+', '')`),
  ];
  const isWork = `${has(PROPERTY.function)} or ${name} matches regex '${CALLS}'`;
  return `case(${kind} == '${request}' or Sends or (isnotempty(${column('spanId')}) and (${isWork})),
            strcat(strcat_delim('|', ${span.join(', ')}), '\\t', ${text(PROPERTY.sent)}),
        ${has(PROPERTY.concluded)}, strcat(${column('operationName')}, ' concluded'),
        ${has(FOREIGN.trackedInstanceId)}, strcat(${text(FOREIGN.trackedName)}, ' ', ${text(FOREIGN.trackedStatus)}),
        Warns, strcat(${column('operationName')}, ' warned'),
        extract(@"^Execut(?:ing|ed) '[^']*'", 0, ${message}))`;
}

/** Whether a row is a call to another service that succeeded. It must agree with `isGoodCall`, either way. */
function goodCallIn(schema: Schema): string {
  const [column, { text, has }, { kind, request, type }] = [columnIn(schema), propertiesIn(schema), OWN_NAMES[schema]];
  const signs = [type, text(FOREIGN.namespace), `iff(${has(FOREIGN.operation)}, ${column('name')}, '')`];
  const others = [
    ...['Sends', 'Fails', has(PROPERTY.function), has(PROPERTY.system)],
    ...signs.map((sign) => `${sign} matches regex '${BROKER}'`),
    `coalesce(${column('data')}, ${column('name')}) contains '/durabletask/orchestrators/'`,
  ];
  return `isnotempty(${column('spanId')}) and ${kind} != '${request}' and ${type} != 'InProc' and not(${others.join(' or ')})`;
}

/** One record for each row, with or without a trace. */
export function factsQuery(schema: Schema, bounds: Bounds, key: string | undefined): string {
  const [column, { text, has }, { kind, request, type }] = [columnIn(schema), propertiesIn(schema), OWN_NAMES[schema]];
  const words = [
    ...(['message', 'outerMessage', 'details'] as const).map((field) => `tostring(${column(field)})`),
    ...[PROPERTY.errorMessage, PROPERTY.refused].map(text),
  ];
  return `${rowsWithin(schema, bounds).join('\n')}
| extend Key = ${key === undefined ? "''" : text(key)},
    Sends = ${text(PROPERTY.operationType)} == 'send' or ${type} startswith 'Queue Message',
    Warns = coalesce(${column('severity')}, 0) == 2,
    Fails = ${failureIn(schema)}
| project Time = ${column('time')}, Trace = ${column('traceId')}, Span = ${column('spanId')}, Key, Sends, Warns,
    Operation = ${column('operationName')},
    Calls = ${goodCallIn(schema)},
    Parent = iff(${column('parentId')} == ${column('traceId')}, '', ${column('parentId')}),
    Invocation = ${invocationIn(schema)},
    MessageId = ${text(PROPERTY.messageId)},
    Takes = ${text(PROPERTY.operationType)} == 'process',
    Batch = ${has(PROPERTY.batchSize)} and ${has(PROPERTY.function)},
    WithinRun = ${has(PROPERTY.started)} or (${kind} != '${request}' and ${has(PROPERTY.invocationId)}
        and not(${has(PROPERTY.category)} or ${has(PROPERTY.function)})),
    Address = iff(isempty(Key), ${column('url')}, ''),
    Words = iff(Fails or Warns, strcat_delim(' ', ${words.join(', ')}), ''),
    LostLock = ${lostLockIn(schema)},
    LockedMs = iff(coalesce(${column('duration')}, 0.0) >= ${SHORTEST_LOCK_MS} and ${has(PROPERTY.destination)} and not(Sends), ${column('duration')}, 0.0),
    Step = ${stepIn(schema)},
    Trouble = Fails or (Warns and isempty(Key)) or ${TROUBLE.map(has).join(' or ')}
        or ${text(PROPERTY.disposition)} !in ('', 'complete') or ${TRIES.map((count) => `${text(count)} !in ('', '1')`).join(' or ')}
        or ${column('name')} matches regex '${SETTLED_BADLY}'`;
}
