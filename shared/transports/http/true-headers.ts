// With HTTP streaming on, `@azure/functions` takes a request's headers from the trigger metadata `Headers`, and the host
// fills that metadata from the body's and the query's keys first. So a caller can name any header, even those that
// Azure's front end strips or adds. The proxied request has the true ones, less those that the proxy replaces.
import type { IncomingMessage } from 'node:http';
import type { HttpRequest, InvocationContext } from '@azure/functions';
import { processWide } from '../../core/state';
import { connectionOf } from './connections';
import { peek } from './peek';

/** A longer JSON object is not looked into, and is taken to name headers. */
const MAX_PEEK_BYTES = 1_100_000;
const FIRST_BYTES = 2;
/** Begins with a brace, a byte-order mark or the first byte of a space. */
const MAY_BE_OBJECT = /^(?:[\s{\0\xc2\xe1-\xe3\xef]|\xff\xfe|\xfe\xff)/;

/** What the proxy adds for the worker. */
const PROXY_OWN = /^(?:x-ms-invocation-id|x-forwarded-(?:host|proto|prefix))$/;
/** What the proxy replaces, adds or leaves out, so that the two copies differ in an honest request too. */
const REPLACED =
  /^(?:host|x-forwarded-.*|x-ms-invocation-id|traceparent|tracestate|baggage|request-id|correlation-context|connection|keep-alive|proxy-.*|te|trailer|transfer-encoding|upgrade.*|expect|alt-svc|http2-settings)$/;

/** Headers are believed only with streaming known to be off, or once they have been held against the proxied request's. */
const trust = processWide('trueHeaders', () => ({ streaming: true, doubted: new WeakSet<InvocationContext>() }));

export function expectConnections(streaming: boolean): void {
  trust.streaming = streaming;
}

/** Whether the caller may have chosen this invocation's headers, even those that the platform sets. */
export const hasDoubtfulHeaders = (invocation: InvocationContext): boolean => trust.doubted.has(invocation);

const isHeaders = (name: string): boolean => name.toLowerCase() === 'headers';
/** Node and .NET join a repeated header with different spacing. */
const squeeze = (value: unknown): string => String(value).replace(/[\s,;]+/g, '');

function agree(headers: HttpRequest['headers'], proxied: IncomingMessage): boolean {
  const same = (name: string): boolean =>
    REPLACED.test(name) || squeeze(headers.get(name) ?? '') === squeeze(proxied.headers[name] ?? '');
  return headers.has('host') && [...headers.keys()].every(same) && Object.keys(proxied.headers).every(same);
}

/** The host's reader takes UTF-16 and UTF-32, comments and bare names too, so what is not plain JSON gets no benefit of the doubt. */
async function bodyMayNameHeaders(proxied: IncomingMessage, length: number): Promise<boolean> {
  const start = (await peek(proxied, Math.min(length, FIRST_BYTES))).toString('latin1');
  if (!MAY_BE_OBJECT.test(start)) return false;
  if (length > MAX_PEEK_BYTES) return true;
  const bytes = await peek(proxied, length);
  if (bytes.length < length) return true;
  if (!/headers|\\u00/i.test(bytes.toString('latin1').replaceAll('\0', ''))) return false;
  try {
    return Object.keys(JSON.parse(bytes.toString()) as object).some(isHeaders);
  } catch {
    return true;
  }
}

function restore(headers: HttpRequest['headers'], proxied: IncomingMessage): void {
  for (const name of [...headers.keys()]) headers.delete(name);
  for (const [name, value] of Object.entries(proxied.headers))
    if (!PROXY_OWN.test(name)) headers.set(name, String(value));
  headers.set('host', String(proxied.headers['x-forwarded-host']));
}

/**
 * Gives a request its true headers, where its body or query may have taken their place. The caller's address is then that
 * of the host's peer, as the proxy keeps no other.
 */
export function restoreHeaders(invocation: InvocationContext, input: unknown): Promise<void> | undefined {
  const proxied = connectionOf(invocation)?.req;
  const { headers, query } = Object(input) as Partial<HttpRequest>;
  if (!proxied || !headers || !query) return void (trust.streaming && trust.doubted.add(invocation));
  const repair = (): undefined => {
    restore(headers, proxied);
    // A library that hands out copies of its headers keeps the false ones.
    if (!agree((input as HttpRequest).headers, proxied)) trust.doubted.add(invocation);
  };
  if (!agree(headers, proxied) || [...query.keys()].some(isHeaders)) return repair();
  // The copies agree, but a body could have repeated them all, to choose only its address. The host reads a body whose
  // length is given before it proxies it, so this waits for nothing.
  const length = Number(proxied.headers['content-length']);
  if (!length) return undefined;
  return bodyMayNameHeaders(proxied, length).then((may) => (may ? repair() : undefined));
}
