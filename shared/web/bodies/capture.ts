import { setImmediate as nextTurn } from 'node:timers/promises';
import type { HttpRequest } from '@azure/functions';
import type { z } from 'zod';
import { BINDING } from '../http/binding';
import type { Middleware, MutableResponse } from '../../core/contracts';
import { matchesRoute, matchesStatus, type RoutePattern, type StatusPattern } from '../../telemetry/match';
import type { OpenOperation } from '../../core/operation';
import { isRecorded } from '../../core/pipeline';
import { guard } from '../../core/report';
import { isStream } from '../../transports/http/mutable-response';
import { describeBody, describeValue, Tap, type Rules } from './describe';
import { redact, type RedactOptions } from './redact';

/** A body that `captureBodies()` can record. */
export type Part = 'request' | 'response' | 'arguments' | 'result';

/** Which bodies `captureBodies()` records, and what it redacts. */
export interface CaptureOptions {
  /** Default: every function that the middleware wraps. */
  routes?: readonly RoutePattern[];
  /** Default: every status. Other triggers count as 200, or as 500 when they fail. */
  statuses?: readonly StatusPattern[];
  /**
   * `arguments` are what `endpoint()` validated, or another trigger's input; `result` is a `jsonBody`, or what another
   * trigger's handler returned. Default: `request` and `response`.
   */
  parts?: readonly Part[];
  redact?: RedactOptions;
}

/** Reads a copy, so the handler finds the body unread. */
async function tapRequest(request: HttpRequest, tap: Tap): Promise<void> {
  const reader = (request.clone().body as ReadableStream<Uint8Array>).getReader();
  for (let next = await reader.read(); !next.done; next = await reader.read()) {
    if (!tap.add(next.value)) return void reader.cancel().catch(() => undefined);
  }
  tap.whole = true;
}

function tapResponse(response: MutableResponse, tap: Tap): void {
  const { body } = response;
  if (isStream(body)) {
    const source = body instanceof ReadableStream ? (body as ReadableStream<Uint8Array>) : ReadableStream.from(body);
    response.body = source.pipeThrough(
      new TransformStream<Uint8Array, Uint8Array>({
        transform(chunk, output) {
          output.enqueue(chunk);
          tap.add(chunk);
        },
        flush: () => void (tap.whole = true),
      }),
    );
  } else if (typeof body === 'string' || body instanceof Uint8Array || body instanceof ArrayBuffer) {
    tap.add(body instanceof ArrayBuffer ? new Uint8Array(body) : body);
    tap.whole = true;
  }
}

/** A secret in the query is in the row's address too. */
function redactQuery(address: string, rules: Rules): string {
  const url = new URL(address);
  const given = Object.fromEntries(url.searchParams);
  for (const [name, value] of Object.entries(redact(given, rules, rules.schemas) as Record<string, string>)) {
    if (value !== given[name]) url.searchParams.set(name, value);
  }
  return url.href;
}

/**
 * Puts bodies on the request row, redacted and then cut to 8,192 bytes, as `request.body`, `response.body`, `arguments`
 * and `result`. A body that is binary, invalid JSON or over 1 MiB is described and not shown.
 * @example captureBodies({ routes: ['/api/orders'], statuses: ['4xx', '5xx'], redact: { paths: ['card.number'] } })
 */
export function captureBodies({
  routes,
  statuses,
  parts = ['request', 'response'],
  redact: options,
}: CaptureOptions = {}): Middleware {
  return async function capture(given, next) {
    const operation = given as OpenOperation;
    if (!isRecorded(operation.span.anchor) || (routes && !matchesRoute(operation, routes))) return next();
    const { request } = operation;
    const [requestTap, responseTap] = [new Tap(), new Tap()];
    const reading =
      request?.body && parts.includes('request') ? tapRequest(request, requestTap).catch(() => undefined) : undefined;
    let response: MutableResponse | undefined;
    let result: unknown;

    if (request) {
      operation.onResponseStarting((starting) => {
        result = starting.jsonBody;
        if ([204, 205, 304].includes(starting.status) || !parts.includes('response')) return;
        response = starting;
        if (!statuses || matchesStatus(starting.status, statuses))
          guard('capturing a response', () => tapResponse(starting, responseTap));
      });
    }
    operation.onCompleted(async ({ status, success }) => {
      const { schemas = {}, args } = operation.get(BINDING) ?? {};
      const rules = (name: string): Rules => ({ ...options, schemas: [schemas[name] ?? []].flat() as z.ZodType[] });
      const { row } = operation.span;
      row.url &&= redactQuery(row.url, rules('query'));
      if (statuses && !matchesStatus(status ?? (success ? 200 : 500), statuses)) return;
      // A body that has arrived is read within this turn; one that is still coming is not waited for.
      if (reading && !requestTap.whole) await Promise.race([reading, nextTurn()]);

      guard('capturing bodies', () => {
        if (request && reading)
          operation.annotate('request.body', describeBody(requestTap, request.headers, rules('body')));
        if (response) {
          operation.annotate(
            'response.body',
            result == null
              ? describeBody(responseTap, response.headers, rules('results'))
              : describeValue(result, rules('results')),
          );
        }
        const input = request
          ? args &&
            Object.fromEntries(
              Object.entries(args).map(([name, value]) => [name, redact(value, options, rules(name).schemas)]),
            )
          : operation.input;
        if (parts.includes('arguments') && input !== undefined)
          operation.annotate('arguments', describeValue(input, rules('')));
        if (parts.includes('result') && result != null)
          operation.annotate('result', describeValue(result, rules('results')));
      });
    });
    const returned = await next();
    if (!request) result = returned;
    return returned;
  };
}
