import type { HttpRequest } from '@azure/functions';
import type { Middleware, Operation } from '../../core/contracts';
import { currentOperation } from '../../core/scope';
import { answeringRefusals } from '../../transports/common/http-problem';

/** Middleware that passes other triggers by, and answers its own refusals. */
export function httpMiddleware(
  work: (request: HttpRequest, operation: Operation, next: () => Promise<unknown>) => unknown,
): Middleware {
  const middleware: Middleware = (operation, next) => {
    const { request } = operation;
    return request ? answeringRefusals(operation, () => work(request, operation, next)) : next();
  };
  return Object.defineProperty(middleware, 'name', { value: work.name });
}

/** The request that the calling code serves. Throws outside an HTTP operation. */
export function currentRequest(): HttpRequest {
  const { request, name } = currentOperation();
  if (!request) throw new Error(`"${name}" is not an HTTP operation, so it has no request.`);
  return request;
}
