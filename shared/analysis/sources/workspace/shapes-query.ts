// The query by which Log Analytics counts the orders and selects among them. It judges nothing.
//
// An order's shape is what its rows say once ids and times are left out: which functions ran, how often, and what they
// sent. Orders of one shape get one verdict, so the analysis is shown a few of each. An order with a sign of trouble is
// a suspect, and is always read.
import { FOREIGN_PROPERTY as FOREIGN, PROPERTY } from '../../../rows/schema';
import type { Schema } from '../tables/columns';
import { columnIn, declare, invocationIn, pageBy, rowsWithin, type Bounds, type Query } from './queries';

export interface Shaping {
  /** The business key by which orders are counted. */
  key?: string;
  /** One order of each shape stands for those that began in the same slot of time. */
  slotMs: number;
  /** An order with a later row may have more on their way. */
  settled: Date;
  /** Shapes whose every order is wanted. */
  whole: readonly string[];
}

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
const SETTLED_BADLY = '[.](Abandon|DeadLetter|Defer)';

function facts(schema: Schema, bounds: Bounds, { key, settled }: Shaping): string {
  const column = columnIn(schema);
  const text = (name: string): string => `tostring(${column('properties')}['${name}'])`;
  const has = (name: string): string => `isnotnull(${column('properties')}['${name}'])`;
  const [name, severity] = [column('name'), `coalesce(${column('severity')}, 0)`];
  const [kind, request, exception, failed, type, resource] =
    schema === 'workspace'
      ? ['Type', 'AppRequests', 'AppExceptions', 'coalesce(not(Success), false)', 'DependencyType', '_ResourceId']
      : ['itemType', 'request', 'exception', "success =~ 'False'", 'type', 'appName'];
  // The name of another SDK's request may hold an id, so it is cut at its first digit.
  const step = [
    ...[
      `extract('[^/]*$', 0, ${resource})`,
      kind,
      column('role'),
      column('resultCode'),
      column('source'),
      column('target'),
    ],
    `iff(isempty(${column('url')}), ${name}, extract('^[^0-9]*', 0, ${name}))`,
    `iff(Sends, ${column('operationName')}, '')`,
    `iff(isempty(Key), '', 'key')`,
    `tostring(${column('itemCount')})`,
    ...TELLING.map(text),
    ...MARKS.map((mark) => `iff(${has(mark)}, '+', '')`),
  ];
  return `${rowsWithin(schema, bounds).join('\n')}
| where isnotempty(${column('traceId')})
| extend Key = ${key === undefined ? "''" : `tostring(${column('properties')}[${JSON.stringify(key)}])`},
    Sends = ${text(PROPERTY.operationType)} == 'send' or ${type} startswith 'Queue Message'
| project Time = ${column('time')}, Trace = ${column('traceId')}, Span = ${column('spanId')}, Key, Sends,
    Parent = iff(${column('parentId')} == ${column('traceId')}, '', ${column('parentId')}),
    Invocation = ${invocationIn(schema)},
    MessageId = ${text(PROPERTY.messageId)},
    Takes = ${text(PROPERTY.operationType)} == 'process',
    Batch = ${has(PROPERTY.batchSize)} and ${has(PROPERTY.function)},
    Marker = ${has(PROPERTY.started)},
    Step = case(${kind} == '${request}' or Sends or (isnotempty(${column('spanId')}) and (${has(PROPERTY.function)} or ${name} matches regex '${CALLS}')),
        strcat(strcat_delim('|', ${step.join(', ')}), '\\t', ${text(PROPERTY.sent)}),
        ${severity} == 2, strcat(${column('operationName')}, ' warned'), ''),
    Trouble = ${failed} or ${kind} == '${exception}' or ${severity} > 2 or (${severity} == 2 and isempty(Key))
        or ${TROUBLE.map(has).join(' or ')}
        or ${text(PROPERTY.disposition)} !in ('', 'complete') or ${TRIES.map((count) => `${text(count)} !in ('', '1')`).join(' or ')}
        or ${name} matches regex '${SETTLED_BADLY}' or ${column('time')} > datetime(${settled.toISOString()})`;
}

const SELECTION = `
let spans = facts | where isnotempty(Span) | project Trace, Parent = Span;
let unplaced = materialize(facts | where Takes or Sends or Marker
    | join kind=leftanti spans on Trace, Parent
    | project Trace, Parent, Key, Takes, Invocation, MessageId);
let batches = materialize(facts | where Batch | distinct Trace);
// A run with neither context nor key is tied to its order only by its message's id.
let strays = facts | where Sends and isnotempty(MessageId)
    | join kind=leftsemi (unplaced | where Takes and isempty(Key) | project MessageId) on MessageId;
let signs = materialize(union
    (facts | where Trouble | project Trace, Invocation),
    (unplaced | where isnotempty(Parent) | project Trace, Invocation),
    (strays | project Trace, Invocation),
    (facts | where Sends and isempty(Key) | join kind=leftsemi batches on Trace | project Trace, Invocation)
    | distinct Trace, Invocation);
// The host's rows about an invocation, and the messages of a batch, are in traces of their own.
let suspects = materialize(union (signs | project Trace),
    (facts | where isnotempty(Invocation) | join kind=leftsemi signs on Invocation | project Trace)
    | distinct Trace | extend Suspect = 1);
let parts = materialize(facts | summarize Start = min(Time) by Trace, Key);
let keyed = materialize(union
    (parts | where isnotempty(Key) and Key !startswith '["' | project Trace, Key, Order = Key),
    (parts | where Key startswith '["' | mv-expand Order = parse_json(Key) to typeof(string) | project Trace, Key, Order));
// A row with no key is for every order of its trace. A trace with no key is an order, unless it is a sound batch.
let owners = materialize(union keyed,
    (keyed | distinct Trace, Order | project Trace, Key = '', Order),
    (parts | join kind=leftanti keyed on Trace
        | join kind=leftanti (batches | join kind=leftanti suspects on Trace) on Trace
        | project Trace, Key, Order = Trace));
// Two runs for one message are another shape than one run for each of two.
let shapes = facts | where isnotempty(Step)
    | project Trace, Key, Step, Taken = iff(Takes and isnotempty(MessageId), MessageId, iff(Sends, Span, strcat(Trace, Parent)))
    | join kind=inner owners on Trace, Key
    | summarize Repeats = count() by Order, Step, Taken
    | summarize Times = count() by Order, Step, Repeats
    | summarize Steps = make_list(strcat(Step, '\\t', tostring(Times), 'x', tostring(Repeats))) by Order
    | project Order, Shape = strcat_array(array_sort_asc(Steps), '\\n');
owners | join kind=inner parts on Trace, Key
| join kind=leftouter suspects on Trace
| summarize Start = min(Start), Traces = make_set(Trace), Signs = countif(Suspect == 1) by Order
| join kind=leftouter shapes on Order
| extend Shape = strcat('\\n', Shape)
| extend Alone = Signs > 0 or Shape in (texts)
| project Start, Order, Traces = tostring(Traces), Shape, Each = iff(Alone, Order, '')`;

/**
 * Gives `Start, Order, Traces, Shape, Count, Slot, Alone`: each suspect and each order of the shapes that are wanted
 * whole, alone, and of the other orders the first of each shape in each slot of time, with how many it stands for.
 */
export const shapesQuery =
  (shaping: Shaping): Query =>
  (schema, bounds) =>
    [
      declare(shaping.whole),
      `let facts = ${facts(schema, bounds, shaping)};${SELECTION}`,
      `| summarize Count = count(), arg_min(Start, Order, Traces) by Shape, Each, Slot = bin(Start, ${shaping.slotMs}ms)`,
      '| project Start, Order, Traces, Shape, Count, Slot, Alone = isnotempty(Each)',
      ...pageBy('Start', bounds),
    ].join('\n');
