/** Throw it when a retry cannot help. The event becomes a dead letter at once. */
export class PermanentError extends Error {
  override readonly name: string = 'PermanentError';
}

/**
 * Throw it when the failure is not the event's fault. The event is retried, then left to the broker to deliver again,
 * and does not become a dead letter.
 */
export class TransientError extends Error {
  override readonly name: string = 'TransientError';
}

/** An event that the broker may not have, with its index in the list that was published, and the error. */
export interface Unsent<Event> {
  index: number;
  event: Event;
  error: unknown;
}

/** Some events were not sent, or the broker did not confirm them. All others were sent. */
export class PublishError<Event = unknown> extends Error {
  override readonly name = 'PublishError';
  constructor(
    readonly unsent: readonly Unsent<Event>[],
    total: number,
    target: string,
  ) {
    super(`${unsent.length} of ${total} events were not sent to ${target}`, { cause: unsent[0]?.error });
  }
}

/** The `code`s with which clients say that a service is out of reach, busy, or has asked for another try. */
const OUTAGE_CODES = [
  // Node, undici, the Azure SDKs, axios
  /^(?:E(?:CONN\w+|TIMEDOUT|PIPE|AI_AGAIN|NOTFOUND|HOSTUNREACH|NETUNREACH|NETDOWN)|UND_ERR_\w+)$/,
  /^(?:REQUEST_SEND_ERROR|ERR_NETWORK|ERR_CANCELED|ServiceBusy|ServiceTimeout|ServiceCommunicationProblem)$/,
  // mssql and tedious, mysql2, Prisma
  /^(?:ETIMEOUT|ESOCKET|PROTOCOL_CONNECTION_LOST|ER_LOCK_DEADLOCK|ER_LOCK_WAIT_TIMEOUT|ER_CON_COUNT_ERROR)$/,
  /^P(?:100[128]|1017|2024|2034)$/,
  // PostgreSQL's SQLSTATEs: connection, serialization, deadlock, resources, shutdown
  /^(?:08[0P]0[0-7]|40001|40P01|53[0-4]00|57P0[1-3])$/,
];
const OUTAGE_NAMES = [
  /^(?:AbortError|TimeoutError|MessagingError|OperationTimeoutError|CredentialUnavailableError|AuthenticationRequiredError)$/,
  // The MongoDB driver, ioredis and node-redis
  /^(?:Mongo(?:Network\w*|ServerSelection)Error|MaxRetriesPerRequestError|SocketClosedUnexpectedlyError)$/,
];
/** Azure SQL's error numbers for a deadlock, a failover and throttling. */
const OUTAGE_SQL_NUMBERS = new Set([1205, 10928, 10929, 40197, 40501, 40613, 49918, 49919, 49920]);
/** gRPC's deadline exceeded, resource exhausted, aborted and unavailable. */
const OUTAGE_GRPC_CODES = new Set([4, 8, 10, 14]);
/** 449 is Cosmos DB's "retry with". */
const BUSY_STATUSES = new Set([408, 429, 449]);
/** A missing role is an outage too: it ends when someone grants it, and is no fault of the event's. */
const DENIED_STATUSES = new Set([401, 403]);

type Fields = Record<string, unknown>;
const fieldsOf = (value: unknown): Fields => Object(value) as Fields;

/** Where clients put the HTTP status: on the error (Cosmos DB as its `code`), on its response, or as AWS does. */
function statusesOf({ statusCode, status, code, response, $metadata }: Fields): number[] {
  const answer = fieldsOf(response);
  const places = [statusCode, status, code, answer.status, answer.statusCode, fieldsOf($metadata).httpStatusCode];
  return places.filter((place) => typeof place === 'number' || typeof place === 'string').map(Number);
}

function isOutage(error: Fields): boolean {
  const { code, name, number, details, retryable, retriable, errorLabels } = error;
  // Our own 401 or 403 is the handler's decision about this event.
  const denied = name === 'HttpError' && 'options' in error ? undefined : DENIED_STATUSES;
  return (
    retryable === true ||
    retriable === true ||
    (Array.isArray(errorLabels) && errorLabels.some((label) => /^(?:Retryable|Transient)/.test(String(label)))) ||
    (typeof code === 'string' && OUTAGE_CODES.some((pattern) => pattern.test(code))) ||
    OUTAGE_NAMES.some((pattern) => pattern.test(String(name))) ||
    (code === 'EREQUEST' && OUTAGE_SQL_NUMBERS.has(Number(number))) ||
    (typeof details === 'string' && OUTAGE_GRPC_CODES.has(Number(code))) ||
    statusesOf(error).some(
      (status) => (status >= 500 && status < 600) || BUSY_STATUSES.has(status) || denied?.has(status),
    )
  );
}

/** `unknown` is tried a few times and then becomes a dead letter, so that a bug cannot block a partition for ever. */
export function classify(error: unknown): 'permanent' | 'transient' | 'unknown' {
  const chain = new Set([error]);
  for (const link of chain) {
    if (link instanceof PermanentError) return 'permanent';
    const fields = fieldsOf(link);
    if (link instanceof TransientError || isOutage(fields)) return 'transient';
    for (const inner of [fields.cause, fields.originalError, fields.errors].flat()) if (inner) chain.add(inner);
  }
  return 'unknown';
}

/**
 * Whether an error, or one of its causes, says that a service was out of reach, busy or slow, so that the same call may
 * succeed later. `handleEvents` hands such an event back to the broker, and makes no dead letter of it.
 */
export const isTransient = (error: unknown): boolean => classify(error) === 'transient';
