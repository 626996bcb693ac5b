import { ConfigurationError } from '../../rows/errors';
import { untraced } from '../../core/scope';

/** An Azure SDK `TokenCredential`. */
export interface Credential {
  getToken(scopes: string | string[], options?: object): Promise<{ token: string; expiresOnTimestamp: number } | null>;
}

/** How a client finds its service and signs in. */
export interface ConnectionOptions {
  /**
   * The name of a setting, as in a binding: either it holds a connection string, or settings that begin with it and two
   * underscores name an address (and perhaps a `clientId`) for a managed identity.
   */
  connection: string;
  /** Used with an address in place of the managed identity. */
  credential?: Credential;
}

export type Connection = { connectionString: string } | { address: string; credential(): Promise<Credential> };

const identities = new Map<string | undefined, Promise<Credential>>();

export function managedIdentity(clientId: string | undefined): Promise<Credential> {
  if (!identities.has(clientId)) {
    identities.set(
      clientId,
      import('@azure/identity').then(
        ({ ManagedIdentityCredential }) => new ManagedIdentityCredential(clientId ? { clientId } : {}),
      ),
    );
  }
  return identities.get(clientId)!;
}

/** The host takes a storage account's name in place of the address of each of its services. */
function accountAddress(account: string | undefined, suffix: string): string | undefined {
  const service = /^(\w+)ServiceUri$/.exec(suffix)?.[1];
  return account && service && `https://${account}.${service}.core.windows.net`;
}

/**
 * @param suffix the setting that holds the address, such as `fullyQualifiedNamespace`
 * @param required what a connection string must look like
 */
export function readConnection(
  { connection, credential }: ConnectionOptions,
  suffix: string,
  required: RegExp,
): Connection {
  const { env } = process;
  const connectionString = env[connection];
  if (connectionString && !required.test(connectionString))
    throw new ConfigurationError([`${connection} is not a connection string for this service`]);
  if (connectionString) return { connectionString };
  const address = env[`${connection}__${suffix}`] ?? accountAddress(env[`${connection}__accountName`], suffix);
  if (!address)
    throw new ConfigurationError([
      `set ${connection} to a connection string, or ${connection}__${suffix} for a managed identity`,
    ]);
  if (suffix.endsWith('Uri') && !URL.canParse(address))
    throw new ConfigurationError([`${connection}__${suffix} is not a URL`]);
  return { address, credential: async () => credential ?? managedIdentity(env[`${connection}__clientId`]) };
}

export const connectionPart = (connectionString: string, name: string): string | undefined =>
  new RegExp(`(?:^|;)\\s*${name}=([^;]*)`, 'i').exec(connectionString)?.[1];

/** Plain HTTP is for this machine alone. */
export const isLoopback = (address: string): boolean =>
  /^http:\/\/(?:localhost|127(?:\.\d+){3}|\[::1\])(?:[:/]|$)/i.test(address);

/** Makes a client on first use, outside any operation, and tries again after a failure. */
export function onFirstUse<T>(make: () => Promise<T>): () => Promise<T> {
  let made: Promise<T> | undefined;
  return () =>
    (made ??= untraced(make).catch((error: unknown) => {
      made = undefined;
      throw error;
    }));
}

/** The SDKs' own defaults would hold a request for a minute or more while a service is down. */
export const QUICK_RETRIES = { maxRetries: 2, retryDelayInMs: 200, maxRetryDelayInMs: 1000 };

/** Gives each try of an HTTP client a time limit, which it otherwise lacks. */
export const TIME_LIMIT = {
  position: 'perRetry',
  policy: {
    name: 'timeLimit',
    sendRequest<Request extends { timeout: number }, Response>(
      request: Request,
      next: (request: Request) => Response,
    ): Response {
      request.timeout = 20_000;
      return next(request);
    },
  },
} as const;
