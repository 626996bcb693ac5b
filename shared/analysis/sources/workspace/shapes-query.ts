// The query by which Log Analytics counts the orders and selects among them. It judges nothing.
//
// An order's shape is what its rows say once ids and times are left out: which functions ran, how often, and what they
// sent. Orders of one shape get one verdict, so the analysis is shown a few of each. An order with a sign of trouble is
// a suspect, and is always read.
import { factsQuery } from './facts-query';
import { declare, encoded, pageBy, type Query } from './queries';

export interface Shaping {
  /** The business key by which orders are counted. */
  key?: string;
  /** One order of each shape stands for those whose last rows are in the same slot of time. */
  slotMs: number;
  /** An order with a later row may have more on their way. */
  settled: Date;
  /** The shapes, and the ids of the traces, whose every order is wanted. */
  wanted: readonly string[];
}

/** Gives `suspects`: the traces with a sign of trouble. */
const suspects = ({ settled }: Shaping): string => `
let spans = facts | where isnotempty(Span) | project Trace, Parent = Span, Above = Operation;
let unplaced = materialize(facts | where Takes or Sends or WithinRun
    | join kind=leftanti spans on Trace, Parent
    | project Trace, Parent, Key, Takes, Invocation, MessageId);
let batches = materialize(facts | where Batch | distinct Trace, Invocation);
// A run with neither context nor key is tied to its order only by its message's id.
let strays = facts | where Sends and isnotempty(MessageId)
    | join kind=leftsemi (unplaced | where Takes and isempty(Key) | project MessageId) on MessageId;
// The host's word that a lock was lost names no run. It is about one that had just ended.
let losses = materialize(told | where LostLock | project Second = bin(Time, 1s));
let lapsed = facts | where LockedMs > 0 | extend Second = bin(Time + LockedMs * 1ms, 1s)
    | join kind=leftsemi (union losses, (losses | project Second = Second - 1s), (losses | project Second = Second + 1s)) on Second;
// A warning may be all that a run did in place of its function's usual calls.
// Another SDK's call may name no function. If the row above it does not either, it may be of any in its trace.
let calls = materialize(facts | where Calls | distinct Trace, Parent, Key, Operation
    | join kind=leftouter spans on Trace, Parent
    | project Trace, Parent, Key, Operation = coalesce(Operation, Above));
let callers = union (calls | project Operation),
    (facts | join kind=leftsemi (calls | where isempty(Operation)) on Trace | project Operation) | distinct Operation;
let idlers = materialize(facts | where Warns | join kind=leftsemi callers on Operation
    | join kind=leftanti calls on Trace, Parent | project Trace, Invocation, Operation);
let signs = materialize(union
    (told | where Trouble or Time > datetime(${settled.toISOString()}) or Trace in (texts) | project Trace, Invocation),
    (unplaced | where isnotempty(Parent) | project Trace, Invocation),
    (strays | project Trace, Invocation),
    (lapsed | project Trace, Invocation),
    (idlers | project Trace, Invocation),
    (facts | where Sends and isempty(Key) | join kind=leftsemi batches on Trace | project Trace, Invocation)
    | distinct Trace, Invocation);
// The host's rows about an invocation, and the messages of a batch, are in traces of their own.
// Another SDK's row under a batch names no invocation.
let invocations = union signs, (batches | join kind=leftsemi signs on Trace);
let suspects = materialize(union (signs | project Trace),
    (facts | where isnotempty(Invocation) | join kind=leftsemi invocations on Invocation | project Trace)
    | distinct Trace | extend Suspect = 1);`;

/** Gives `owners`: the orders that the rows of each trace and key are for. */
const owners = ({ key = '' }: Shaping): string => `
let parts = materialize(facts | summarize First = min(Time), Last = max(Time) by Trace, Key);
let stated = materialize(union
    (parts | where isnotempty(Key) and Key !startswith '["' | project Trace, Key, Order = Key),
    (parts | where Key startswith '["' | mv-expand Order = parse_json(Key) to typeof(string) | project Trace, Key, Order));
// A request with no key is for the order that its address names. A short number or a plain word must go with the key's noun.
let addressed = facts | where isnotempty(Address) | project Trace, Address
    | mv-expand Order = extract_all('[/?&=]([^/?&=]+)', Address) to typeof(string)
    | project Trace, Address, Order = url_decode(Order)
    | where (Order matches regex '[0-9]' and not(Order matches regex '^[0-9]{1,5}$')) or Address contains ${encoded(key.slice(0, 4))}
    | join kind=leftsemi stated on Order;
let keyed = materialize(union (stated | project Trace, Order), (addressed | project Trace, Order) | distinct Trace, Order);
// A row with no key is for every order of its trace. A trace with no key is an order, unless it is a sound batch.
let owners = materialize(union stated,
    (keyed | project Trace, Key = '', Order),
    (parts | join kind=leftanti keyed on Trace
        | join kind=leftanti (batches | join kind=leftanti suspects on Trace) on Trace
        | project Trace, Key, Order = Trace));`;

const ORDERS = `
// An error that names an order is about that order, whichever run logged it.
let named = told | where isnotempty(Words) | project Words
    | mv-expand Order = extract_all(@'([\\p{L}\\p{N}_]+(?:[-.:][\\p{L}\\p{N}_]+)*)', Words) to typeof(string)
    | distinct Order | extend Named = 1;
// Where a run warned and made no call, the sample must tell how many of that function's runs make one.
// That step has no name before its tab, so a shape without it is not a step short.
let called = calls | join kind=leftsemi idlers on Operation
    | project Trace, Key, Step = strcat('\\t', Operation, ' called'), Taken = strcat(Trace, Parent);
// Two runs for one message are another shape than one run for each of two.
let shapes = union called, (facts | where isnotempty(Step)
    | project Trace, Key, Step, Taken = iff(Takes and isnotempty(MessageId), MessageId, iff(Sends, Span, strcat(Trace, Parent))))
    | join kind=inner owners on Trace, Key
    | summarize Repeats = count() by Order, Step, Taken
    | summarize Times = count() by Order, Step, Repeats
    | summarize Steps = make_list(strcat(Step, '\\t', tostring(Times), 'x', tostring(Repeats))) by Order
    | project Order, Shape = strcat_array(array_sort_asc(Steps), '\\n');
owners | join kind=inner parts on Trace, Key
| join kind=leftouter suspects on Trace
| summarize First = min(First), Last = max(Last), Traces = make_set(Trace), Signs = countif(Suspect == 1) by Order
| join kind=leftouter shapes on Order
| join kind=leftouter named on Order
| extend Shape = strcat('\\n', Shape)
| extend Alone = Signs > 0 or isnotnull(Named) or Shape in (texts)
| project First, Last, Order, Traces = tostring(Traces), Shape, Each = iff(Alone, Order, '')`;

/**
 * Gives `Last, Order, Traces, Shape, Start, Starts, Alone`: each suspect and each order that is wanted, alone, and of
 * the other orders one of each shape in each slot of time. That is the latest, since it is still waiting if any of them
 * is. `Start` is when it began and `Starts` when they all did, in milliseconds from their slot's beginning.
 */
export const shapesQuery =
  (shaping: Shaping): Query =>
  (schema, bounds) =>
    [
      declare(shaping.wanted),
      `let told = ${factsQuery(schema, bounds, shaping.key)};`,
      `let facts = told | where isnotempty(Trace);${suspects(shaping)}${owners(shaping)}${ORDERS}`,
      `| extend Slot = bin(Last, ${shaping.slotMs}ms)`,
      "| extend Start = datetime_diff('millisecond', First, Slot)",
      '| summarize Starts = make_list(Start), arg_max(Last, Order, Traces, Start) by Shape, Each, Slot',
      '| project Last, Order, Traces, Shape, Start, Starts = tostring(Starts), Alone = isnotempty(Each)',
      ...pageBy('Last', bounds),
    ].join('\n');
