// The schema of our rows: every property that a writer sets and the analysis reads. Names are OpenTelemetry's where it
// has one, the Functions host's where the portal reads that, and otherwise begin with `tracehop.`.

export const PROPERTY = {
  // The invocation
  function: 'faas.name',
  trigger: 'faas.trigger',
  coldStart: 'faas.coldstart',
  invocationId: 'InvocationId',
  hostInstanceId: 'HostInstanceId',
  /** A log's category. The host's own rows have one that begins with `Function.` or `Host.`. */
  category: 'Category',
  correlationId: 'correlationId',

  // Which message. An event is its source and id.
  system: 'messaging.system',
  /** `send` on a `Publish` row, `process` on a `Handle` row. */
  operationType: 'messaging.operation.type',
  destination: 'messaging.destination.name',
  subscription: 'messaging.destination.subscription.name',
  partition: 'messaging.destination.partition.id',
  consumerGroup: 'messaging.consumer.group.name',
  sequenceNumber: 'messaging.eventhubs.message.sequence_number',
  messageId: 'messaging.message.id',
  session: 'messaging.servicebus.message.session_id',
  /** By which a deferred Service Bus message is fetched. */
  busSequenceNumber: 'messaging.servicebus.message.sequence_number',
  source: 'cloudevents.event_source',
  subject: 'cloudevents.event_subject',
  /** On the row of an invocation that got a batch. Each message has a row of its own, which links to it. */
  batchSize: 'messaging.batch.message_count',

  // How it was sent
  /** `output binding`: the host sends it after the handler has returned, so the row shows the hand-over only. */
  via: 'tracehop.via',
  /** `none`: the message carries no trace context, so its `Handle` row is in another trace. */
  context: 'tracehop.context',
  /** When a scheduled message, or a timer that the work waits for, is due: an ISO time. */
  dueAt: 'tracehop.dueAt',
  /** On a `Handle` row: the invocation whose output binding wrote the blob or Service Bus message, as the host noted it. */
  writer: 'tracehop.writer',

  // Which try, and what comes next
  /** Which delivery this is, from 1, where the platform says. */
  attempt: 'messaging.message.delivery_attempt',
  /** How many deliveries the platform makes, where that is known; -1 for no limit. */
  maxAttempts: 'tracehop.maxAttempts',
  /** On a failed row: what the platform does now, as a `Next`. Absent where that is not known. */
  next: 'tracehop.next',
  /** How many further tries were made within the invocation. */
  retries: 'tracehop.retries',
  /** The handler kept the message as a dead letter, for this reason. */
  deadLetter: 'tracehop.deadLetter',
  /** How the handler settled a Service Bus message itself: `complete`, `abandon`, `dead_letter` or `defer`; `none` where nobody did. */
  disposition: 'messaging.servicebus.disposition_status',
  /** The message was read from the dead-letter or poison queue of this destination. */
  deadLetterSource: 'tracehop.deadLetterSource',
  /** An event was refused, for this reason. The row has its id and source. */
  refused: 'tracehop.refused',
  /** An event is being published again. Holds the id of its first trace, which the row also links to; beside `resentAt`, the first message's id. */
  replayOf: 'tracehop.replayOf',
  /** A dead letter was sent again by this person or identity, at this ISO time. On the rows of the runs that take the copy. */
  resentBy: 'tracehop.resentBy',
  resentAt: 'tracehop.resentAt',
  /** On a `tracehop.resent` row: which letter the copy was made of. */
  letterId: 'tracehop.letterId',
  /** The copy was for this other subscription, so the handler did not run. */
  skipped: 'tracehop.skipped',
  /** A dead letter was deleted for good. Holds the id of its trace; the row links to the span that kept it. */
  discardOf: 'tracehop.discardOf',
  /** On that row: who did it. */
  discardedBy: 'tracehop.discardedBy',

  // How it ended
  errorMessage: 'error.message',
  /** On a run's row: how many `Publish` rows it wrote, failed ones included. Absent where it wrote none. */
  sent: 'tracehop.sent',
  /** On a run's row: how many errors it logged. Absent where it logged none. */
  errors: 'tracehop.errors',
  /** The handler said that the order ends here on purpose, for this reason. */
  concluded: 'tracehop.concluded',
  /** How a streamed response ended: `completed`, `disconnected` or `failed`. */
  stream: 'tracehop.stream',
  /** Marks the log row that a slow invocation leaves in case it is killed. Holds the operation's name. */
  started: 'tracehop.started',
  /** On that row, for a batch: the trace ids of the messages in hand, separated by commas. */
  traces: 'tracehop.traces',
  /** On that row: when the host will give up on the invocation, as an ISO time. */
  deadline: 'tracehop.deadline',
  /** `true`: the process died while this span was open, and the next one sent its row. How long it ran is not known. */
  killed: 'tracehop.killed',
  /** On the log row that counts dropped rows: the ISO times of the earliest and the latest of them, where known. */
  droppedFrom: 'tracehop.droppedFrom',
  droppedTo: 'tracehop.droppedTo',
  /** Why a row that a processor dropped was kept. */
  kept: 'tracehop.kept',

  // Durable Functions, under the names that its extension uses
  /** `orchestration`, `activity`, `entity`, `timer` or `event`. */
  durableType: 'durabletask.type',
  durableName: 'durabletask.task.name',
  instanceId: 'durabletask.task.instance_id',
  /** On an orchestrator's row: `Running`, `Completed`, `Failed`, `Terminated` or `ContinuedAsNew`. */
  durableStatus: 'durabletask.task.status',
  /** `create_orchestration` on the row of a client that starts one. */
  durableOperation: 'durabletask.task.operation',
  /** The instance to which an external event or an entity's operation was sent. */
  targetInstanceId: 'durabletask.event.target_instance_id',
  parentInstanceId: 'tracehop.parentInstanceId',

  /** On an operation's own row: which of its properties are business keys, separated by commas. */
  keys: 'tracehop.keys',
  /** Where the first key's work ends and within how many seconds, as `ship,refund;900`. Either part may be empty. */
  ends: 'tracehop.ends',

  // On the start-up row, whose `keys` are all the app's, in the order in which it named them
  /** A JSON list of `DeclaredFunction`. */
  functions: 'tracehop.functions',
  /** A JSON list of `DeclaredKey`. */
  keyPaths: 'tracehop.keyPaths',
  /** What this process understands, separated by commas: `redrive`. */
  features: 'tracehop.features',
} as const;

/** The names of the event rows that are ours. */
export const EVENT = {
  /** A process says what its app is made of: at its start, and then now and again. It is in no trace. */
  start: 'tracehop.start',
  /** More values of a list key than its parent's row has room for. */
  keys: 'tracehop.keys',
  /** The handler said that one of its run's orders ends here on purpose. The row has that order's key. */
  concluded: 'tracehop.concluded',
  /** `tracehop redrive` sent the queue message with this id, which has no room for `resentBy`, `resentAt` and `replayOf`. */
  resent: 'tracehop.resent',
  /** Never sent: what a peek at a dead-letter or poison queue saw, as the analysis takes it. */
  letter: 'tracehop.letter',
  /** The monitor found a group of orders that is new or has grown. It is in no trace. */
  alert: 'tracehop.alert',
  /** The monitor has run, well or not. It is in no trace. */
  heartbeat: 'tracehop.heartbeat',
} as const;

/** The monitor's timer. Its runs are no orders. */
export const MONITOR_FUNCTION = 'tracehopMonitor';

/** The properties of the monitor's two rows. Their counts are measurements. */
export const MONITOR_PROPERTY = {
  /** The function app that the monitor runs in, by its name in Azure, whatever its role. */
  site: 'tracehop.monitor.site',

  // On an alert
  group: 'tracehop.monitor.group',
  state: 'tracehop.monitor.state',
  app: 'tracehop.monitor.app',
  function: 'tracehop.monitor.function',
  reason: 'tracehop.monitor.reason',
  next: 'tracehop.monitor.next',
  /** The group's oldest order, which the reason is about. */
  order: 'tracehop.monitor.order',
  /** A JSON list of the first few orders that were added. */
  added: 'tracehop.monitor.added',
  command: 'tracehop.monitor.command',

  // On a heartbeat
  /** Why the run failed. */
  error: 'tracehop.monitor.error',
  /** Whatever makes the verdict less than sure. */
  notes: 'tracehop.monitor.notes',
} as const;

/** One function, as the start-up row lists it. */
export interface DeclaredFunction {
  name: string;
  /** As `messaging.system` names it; `http` or `timer` for those triggers. */
  system?: string;
  destination?: string;
  subscription?: string;
  consumerGroup?: string;
  /** The name of the setting by which a Service Bus or queue trigger connects. */
  connection?: string;
  batch?: boolean;
  /** From a retry policy or `host.json`; -1 for no limit. */
  maxAttempts?: number;
  /** `false` where the handler must settle its messages itself. */
  autoComplete?: boolean;
  /** In seconds. */
  timeout?: number;
}

/** Where in a message's body a business key is. */
export interface DeclaredKey {
  name: string;
  paths: string[][];
  hash?: boolean;
}

/** What only the host and other SDKs write, and the analysis reads. */
export const FOREIGN_PROPERTY = {
  /** With `telemetryMode: "OpenTelemetry"`, the host's logs have the first, and later hosts' spans the second. */
  logInvocationId: 'invocationId',
  spanInvocationId: 'faas.invocation_id',
  /** In that mode, on the host's logs: `Functions.<name>`, and `FunctionStarted` or `FunctionCompleted`. */
  functionName: 'functionName',
  eventName: 'EventName',
  status: 'status',
  triggerReason: 'TriggerReason',
  /** On the logs with which the host begins an invocation. */
  startReason: 'prop__reason',
  messageId: 'prop__MessageId',
  dequeueCount: 'prop__DequeueCount',
  deliveryCount: 'prop__DeliveryCount',
  httpMethod: 'HttpMethod',
  processId: 'ProcessId',
  /** The Azure SDKs' resource provider, such as `Microsoft.ServiceBus`. */
  namespace: 'az.namespace',
  /** What they write for `messaging.operation.type`. */
  operation: 'messaging.operation',
  /** On an orchestrator's request row, with or without the Durable extension's tracing. */
  instanceId: 'DurableFunctionsInstanceId',
  durableStatus: 'DurableFunctionsRuntimeStatus',
  durableType: 'DurableFunctionsType',
  /** On the Durable extension's tracking logs. */
  trackedName: 'prop__functionName',
  trackedType: 'prop__functionType',
  trackedInstanceId: 'prop__instanceId',
  trackedStatus: 'prop__runtimeStatus',
} as const;

export const MEASUREMENT = {
  /** In milliseconds. The portal's transaction view draws it as time in queue. */
  timeInQueue: 'timeSinceEnqueued',
  /** With `foldStorageCalls`: how many successful storage calls the operation made, and the sum of their milliseconds. */
  storageCalls: 'storage.calls',
  storageMs: 'storage.ms',
  /** On a log row of ours: how many rows the app could not deliver. */
  droppedRows: 'tracehop.droppedRows',
} as const;

/**
 * What the platform does with work that failed: `retry` delivers it again, `dead-letter` moves it to a dead-letter or
 * poison queue, and `drop` goes on without it.
 */
export type Next = 'retry' | 'dead-letter' | 'drop';
