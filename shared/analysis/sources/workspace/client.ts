import { setTimeout as sleep } from 'node:timers/promises';
import type { TokenCredential } from '@azure/identity';
import type { LogsQueryClient } from '@azure/monitor-query-logs';
import type { FailedAttemptError } from 'p-retry';
import type { Table } from '../tables/table';
import { causeOf, isBasicPlan, Refusal, type ApiError } from './failures';
import type { Bounds, Query } from './queries';
import type { Scope } from './scope';

const PACKAGE = '@azure/monitor-query-logs';
const SERVER_SECONDS = 180;
/** Azure runs five queries of one user at once, and the user may have the portal open. */
const AT_ONCE = 4;
const TRIES = 3;
const PASSING = [429, 502, 503];
const LONGEST_WAIT_SECONDS = 30;

export interface Answer extends Table {
  /** Why Azure gave only part of the result. */
  partial?: string;
  /** `AppTraces` is on the Basic plan, and was left out. */
  withoutLogs: boolean;
}

export type Ask = (scope: Scope, query: Query, bounds: Bounds) => Promise<Answer>;

type Policy = Parameters<LogsQueryClient['pipeline']['addPolicy']>[0];

function errorIn(body: string | null | undefined): ApiError | undefined {
  try {
    return (JSON.parse(body ?? '') as { error?: ApiError }).error;
  } catch {
    return undefined;
  }
}

/** The server closes a connection that was idle while rows were judged. */
const wasClosed = ({ code }: NodeJS.ErrnoException): boolean => code === 'ECONNRESET' || code === 'EPIPE';

async function waitOrGiveUp(failure: FailedAttemptError): Promise<void> {
  if (failure.retriesLeft > 0 && wasClosed(failure)) return;
  if (failure.retriesLeft === 0 || !(failure instanceof Refusal) || !PASSING.includes(failure.status)) throw failure;
  const seconds = failure.retryAfterSeconds ?? failure.attemptNumber;
  if (seconds > LONGEST_WAIT_SECONDS) throw failure;
  await sleep(seconds * 1000);
}

/** The client's own retries wait as long as they are told to, and it loses the status of an answer that is not JSON. */
const refusals: Policy = {
  name: 'tracehop',
  async sendRequest(request, next) {
    const send = async (): ReturnType<typeof next> => {
      // The client's own timer outlives a failed connection, and keeps the process from ending.
      request.abortSignal = AbortSignal.timeout((SERVER_SECONDS + 10) * 1000);
      const response = await next(request);
      if (response.status === 200) return response;
      const told = Number(response.headers.get('retry-after') ?? NaN);
      throw new Refusal(response.status, errorIn(response.bodyAsText), told >= 0 ? told : undefined);
    };
    return (await import('p-retry')).default(send, {
      retries: TRIES - 1,
      minTimeout: 0,
      onFailedAttempt: waitOrGiveUp,
    });
  },
};

/** For Azure's other clouds, such as `https://api.loganalytics.us`. */
function endpointOptions(setting: string | undefined): object {
  if (!setting) return {};
  if (!setting.startsWith('https://') || !URL.canParse(setting))
    throw new Error(`TRACEHOP_LOGS_ENDPOINT takes an address such as https://api.loganalytics.us, not "${setting}"`);
  const { origin } = new URL(setting);
  return { endpoint: `${origin}/v1`, credentials: { scopes: [`${origin}/.default`] } };
}

async function load(): Promise<typeof import('@azure/monitor-query-logs')> {
  try {
    require.resolve(PACKAGE);
  } catch {
    throw new Error(`--workspace needs one more package, beside tracehop: npm install --save-dev ${PACKAGE}`);
  }
  return (await import(PACKAGE)) as typeof import('@azure/monitor-query-logs');
}

/** Not DefaultAzureCredential: it first probes for a managed identity, which is slow, and on a VM is not the user. */
async function signedIn(): Promise<TokenCredential> {
  const identity = await import('@azure/identity');
  return new identity.ChainedTokenCredential(
    new identity.EnvironmentCredential(),
    new identity.AzureCliCredential(),
    new identity.AzureDeveloperCliCredential(),
    new identity.AzurePowerShellCredential(),
  );
}

/** Asks the query API with a credential, or else as whoever is signed in on this machine. */
export async function connect(given?: TokenCredential): Promise<Ask> {
  const options = endpointOptions(process.env.TRACEHOP_LOGS_ENDPOINT);
  const [logs, credential] = [await load(), given ?? (await signedIn())];
  const client = new logs.LogsQueryClient(credential, { ...options, retryOptions: { maxRetries: 0 } });
  client.pipeline.addPolicy(refusals);
  const inTurn = (await import('p-limit')).default(AT_ONCE);
  const basic = new Set<Scope>();

  async function ask({ schema, id, name }: Scope, query: Query, bounds: Bounds): Promise<Answer> {
    const result = await inTurn(() =>
      client[schema === 'workspace' ? 'queryWorkspace' : 'queryResource'](
        id,
        query(schema, bounds),
        { startTime: bounds.from, endTime: bounds.to },
        {
          serverTimeoutInSeconds: SERVER_SECONDS,
          // Otherwise Azure repeats an answer for two minutes.
          requestOptions: { headers: { 'cache-control': 'no-cache' } },
        },
      ),
    );
    const [table] = 'tables' in result ? result.tables : result.partialTables;
    return {
      headings: table?.columnDescriptors.map((column) => column.name ?? '') ?? [],
      records: table?.rows ?? [],
      placeOf: (index) => `row ${index + 1} from ${name}`,
      partial: 'partialError' in result ? causeOf(result.partialError) : undefined,
      withoutLogs: bounds.withoutLogs ?? false,
    };
  }

  return (scope, query, bounds) => {
    const withoutLogs = basic.has(scope);
    return ask(scope, query, { ...bounds, withoutLogs }).catch((failure: unknown) => {
      if (withoutLogs || !isBasicPlan(failure)) throw failure;
      basic.add(scope);
      return ask(scope, query, { ...bounds, withoutLogs: true });
    });
  };
}
