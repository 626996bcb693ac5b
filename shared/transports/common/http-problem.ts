import { STATUS_CODES } from 'node:http';
import type { HttpResponseInit } from '@azure/functions';
import type { Middleware, Operation } from '../../core/contracts';

const MAX_FIELD_ERRORS = 20;

/** What is wrong with one field of a request. */
export interface FieldError {
  /** Such as `events[2].data.total` or `query.limit`. */
  field: string;
  message: string;
}

/** What an `HttpError` holds besides its status and message. */
export interface HttpErrorOptions {
  cause?: unknown;
  headers?: Record<string, string>;
  errors?: readonly FieldError[];
  /** More members for the problem document. */
  extensions?: Record<string, unknown>;
}

/** An error with an HTTP status, whose message may be shown to the caller. */
export class HttpError extends Error {
  override readonly name = 'HttpError';
  constructor(
    readonly status: number,
    message: string,
    readonly options: HttpErrorOptions = {},
  ) {
    super(message, options.cause === undefined ? undefined : { cause: options.cause });
  }
}

/** A 400 that names each field and its fault. */
export function invalid(errors: readonly FieldError[]): HttpError {
  const [first] = errors;
  const more = errors.length > 1 ? ` (and ${errors.length - 1} more)` : '';
  return new HttpError(400, `${first?.field}: ${first?.message}${more}`, { errors: errors.slice(0, MAX_FIELD_ERRORS) });
}

/** A schema's issues as field errors under some prefix. */
export function fieldErrors(
  prefix: string,
  issues: readonly { path: readonly PropertyKey[]; message: string }[],
): FieldError[] {
  const step = (key: PropertyKey): string => (typeof key === 'number' ? `[${key}]` : `.${String(key)}`);
  return issues.map(({ path, message }) => ({ field: prefix + path.map(step).join(''), message }));
}

function toProblem(operation: Operation, error: unknown): HttpResponseInit {
  const hungUp = operation.signal.aborted && (operation.signal.reason as { status?: number }).status;
  const known =
    error instanceof HttpError ? error : new HttpError(hungUp || 500, 'The request failed. Its trace says why.');
  const { status, message: detail, options } = known;
  if (status >= 500) operation.fail(error);
  else operation.annotate('error.message', hungUp ? 'The client hung up' : detail);
  const problem = {
    type: 'about:blank',
    title: STATUS_CODES[status],
    status,
    detail,
    traceId: operation.traceId,
    errors: options.errors,
  };
  return {
    status,
    headers: { ...options.headers, 'content-type': 'application/problem+json' },
    jsonBody: { ...problem, ...options.extensions },
  };
}

/** Runs work, and answers its `HttpError` even in an app without `problems()`. */
export async function answeringRefusals(operation: Operation, work: () => unknown): Promise<unknown> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof HttpError && operation.request) return toProblem(operation, error);
    throw error;
  }
}

/** Answers every error of an HTTP function with an RFC 9457 problem that holds the trace id. Only an `HttpError` shows its message. */
export function problems(): Middleware {
  return async function answerWithProblems(operation, next) {
    try {
      return await next();
    } catch (error) {
      if (!operation.request) throw error;
      return toProblem(operation, error);
    }
  };
}
