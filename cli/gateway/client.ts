import { setTimeout as sleep } from 'node:timers/promises';
import pRetry from 'p-retry';
import { suggest } from '../npm';
import { inert } from '../terminal';

export interface GatewayFlags {
  url?: string;
  key?: string;
  token?: string;
  json?: boolean;
}

export interface Answer<Body> {
  body: Body;
  /** As it came, with numbers that JavaScript would round. */
  text: string;
  /** By the gateway's clock. */
  at: number;
  /** An earlier try of the call failed, and may have done some of its work. */
  retried: boolean;
}

export interface Call {
  method?: 'GET' | 'POST' | 'DELETE';
  query?: Record<string, string | undefined>;
  /** JSON text. */
  body?: string;
}

interface Problem {
  detail?: string;
  errors?: unknown;
}

/** A bulk route may work for 45 s before it answers. */
const TIMEOUT_MS = 120_000;
const TRIES = 6;
const LONGEST_WAIT_SECONDS = 30;
const PASSING = [429, 502, 503, 504];
const HINTS: Record<number, string> = {
  401: 'Give --key or --token, or set TRACEHOP_GATEWAY_KEY.',
  403: 'Dead letters and replays take the role admin.',
};
const notAGateway = (): string =>
  `"${suggest('tracehop letters')}" is for tracehop's gateway. For an app's own dead-letter and poison queues, use "${suggest('tracehop redrive')}".`;

function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** A call that failed. With no `response`, the gateway was silent. */
class CallError extends Error {
  constructor(
    message: string,
    readonly response?: Response,
    cause?: unknown,
  ) {
    super(inert(message), cause === undefined ? undefined : { cause });
  }
}

function refusal(url: URL, response: Response, { detail, errors }: Problem = {}): CallError {
  const { status } = response;
  const listed = Array.isArray(errors) ? errors.map((error) => Object.values(Object(error) as object).join(': ')) : [];
  const said = typeof detail === 'string' ? detail.replace(/\.?$/, '.') : 'Is this a gateway, and up to date?';
  // The detail of a 400 is its first error.
  const others = listed.filter((error) => !said.startsWith(error));
  const isOtherApp = status === 404 && /\/dead-letters(?:\/(?:summary|replay|discard))?$/.test(url.pathname);
  const hint = isOtherApp ? ` ${notAGateway()}` : HINTS[status] ? ` ${HINTS[status]}` : '';
  return new CallError(
    `${url.origin}${url.pathname} answered ${status}: ${[said, ...others].join(' ')}${hint}`,
    response,
  );
}

/** A gateway's routes. Without an address, those of the local stack, where the caller is an admin. */
export class Gateway {
  private readonly api: string;
  private readonly headers: Record<string, string>;
  private answered = false;

  constructor(
    flags: GatewayFlags,
    private readonly onWait: (sentence: string) => void,
    env = process.env,
  ) {
    const url = flags.url ?? (env.TRACEHOP_GATEWAY_URL || `http://127.0.0.1:${env.PORT || 7071}`);
    if (!/^https?:\/\//i.test(url) || !URL.canParse(url))
      throw new Error(`"${url}" is not an address such as https://my-gateway.azurewebsites.net`);
    const { origin, pathname, protocol, hostname } = new URL(url);
    this.api = `${origin}${pathname.replace(/\/(?:api(?:\/events|\/dead-letters)?\/?)?$/, '')}/api`;

    const { key, token } =
      flags.key || flags.token ? flags : { key: env.TRACEHOP_GATEWAY_KEY, token: env.TRACEHOP_GATEWAY_TOKEN };
    // fetch would quote a value that it refuses.
    if (/[^!-~]/.test(`${key?.trim() ?? ''}${token?.trim() ?? ''}`))
      throw new Error('The key or token holds a space, a line break or another character that none has');
    if ((key || token) && protocol === 'http:' && !/^(?:localhost|127\.0\.0\.1|\[::1\])$/.test(hostname))
      throw new Error(`A key or token is not sent unencrypted. Give ${origin} with https://`);
    this.headers = { ...(key && { 'x-api-key': key }), ...(token && { authorization: `Bearer ${token.trim()}` }) };
  }

  /** Waits out a gateway that is busy, or that has answered before and is starting afresh. */
  async call<Body>(path: string, { method = 'GET', query = {}, body }: Call = {}): Promise<Answer<Body>> {
    const url = new URL(`${this.api}/${path}`);
    for (const [name, value] of Object.entries(query)) if (value !== undefined) url.searchParams.set(name, value);
    const headers = {
      ...this.headers,
      accept: 'application/json',
      ...(body && { 'content-type': 'application/json' }),
    };

    return pRetry(
      async (tries) => ({ ...(await this.send<Body>(url, { method, headers, body })), retried: tries > 1 }),
      {
        retries: TRIES - 1,
        // The wait is the gateway's to name.
        minTimeout: 0,
        onFailedAttempt: async (error) => {
          const { response, attemptNumber, retriesLeft } = error as typeof error & CallError;
          if (retriesLeft === 0 || !(response ? PASSING.includes(response.status) : this.answered)) throw error;
          const told = Number(response?.headers.get('retry-after') ?? NaN);
          const seconds = Math.min(told >= 0 ? told : 2 ** (attemptNumber - 1), LONGEST_WAIT_SECONDS);
          this.onWait(
            `The gateway ${response ? `answered ${response.status}` : 'is silent'}. Trying again in ${seconds} s.`,
          );
          await sleep(seconds * 1000);
        },
      },
    );
  }

  private async send<Body>(url: URL, init: RequestInit): Promise<Omit<Answer<Body>, 'retried'>> {
    // A redirect would take the key along.
    const [response, text] = await fetch(url, { ...init, redirect: 'manual', signal: AbortSignal.timeout(TIMEOUT_MS) })
      .then(async (begun) => [begun, await begun.text()] as const)
      .catch((cause: unknown) => {
        const hint = url.pathname.includes('/dead-letters') && !this.answered ? `${notAGateway()} ` : '';
        throw new CallError(`${hint}No gateway answers at ${url.origin}. Start it, or give --url`, undefined, cause);
      });
    const value = response.status === 204 ? {} : parsed(text);
    if (!response.ok || !value) throw refusal(url, response, value ?? undefined);
    this.answered = true;
    return { body: value as Body, text, at: Date.parse(response.headers.get('date') ?? '') || Date.now() };
  }
}

/** An id as one segment of a path. */
export function segment(id: string): string {
  if (/^\.{0,2}$/.test(id)) throw new Error(`"${id}" cannot be an id in an address`);
  return encodeURIComponent(id);
}
