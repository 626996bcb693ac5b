import type {
  HttpFunctionOptions,
  HttpMethod,
  HttpRequest,
  HttpResponse,
  HttpResponseInit,
  InvocationContext,
} from '@azure/functions';
import type { z } from 'zod';
import { BINDING, type Binding } from './binding';
import type { Middleware } from '../../core/contracts';
import { runMiddleware } from '../../core/middleware';
import { routeValues } from './route-values';
import { currentOperation } from '../../core/scope';
import { state } from '../../core/state';
import { parseJson, readJsonText } from '../../transports/common/http-json';
import {
  answeringRefusals,
  fieldErrors,
  HttpError,
  invalid,
  type FieldError,
} from '../../transports/common/http-problem';

type Parsed<Schema> = Schema extends z.ZodType ? z.output<Schema> : undefined;
type Optional = z.ZodType | undefined;
type Answer = HttpResponseInit | HttpResponse;

/** The validated parts of a request, as an `endpoint()`'s `load` and `handler` receive them. */
export interface Bound<Params, Query, Headers, Body> {
  params: Parsed<Params>;
  query: Parsed<Query>;
  headers: Parsed<Headers>;
  body: Parsed<Body>;
  request: HttpRequest;
  context: InvocationContext;
}

/** What the OpenAPI document says about an endpoint. */
export interface Description {
  method: HttpMethod;
  route: string;
  summary?: string;
  params?: Optional;
  query?: Optional;
  /** Keyed by lower-case name. */
  headers?: Optional;
  body?: Optional;
  /** Bodies that the handler reads itself, by content type. They are described, and not bound. */
  consumes?: Record<string, z.ZodType>;
  /** By status: what it means, and the schema of each content type. */
  responses?: Record<number, { description: string; content?: Record<string, z.ZodType> }>;
  /** Shown as needing no credential. */
  anonymous?: boolean;
}

/** The definition that `endpoint()` takes: a route, zod schemas for its input, and a handler. */
export interface Endpoint<Params, Query, Headers, Body, Entity> extends Omit<
  Description,
  'params' | 'query' | 'headers' | 'body'
> {
  params?: Params;
  query?: Query;
  headers?: Headers;
  body?: Body;
  /** Default 4 MiB. */
  maxBodyBytes?: number;
  authLevel?: HttpFunctionOptions['authLevel'];
  /** Runs before binding, so that a caller who may not ask learns nothing of the schema. */
  middleware?: readonly Middleware[];
  /** Finds what the route names. Nothing found is a 404. */
  load?: (bound: Bound<Params, Query, Headers, Body>) => Entity | undefined | Promise<Entity | undefined>;
  handler: (bound: Bound<Params, Query, Headers, Body> & { entity: Entity }) => Answer | Promise<Answer>;
}

export const descriptions: Description[] = [];

/** A repeated key gives a list, and so does a lone one whose schema wants a list. */
function queryValues(request: HttpRequest, schema: z.ZodType): Record<string, unknown> {
  const { searchParams } = new URL(request.url);
  const wantsList = (field: z.ZodType | undefined): boolean =>
    field !== undefined &&
    (field.def.type === 'array' || wantsList((field.def as { innerType?: z.ZodType }).innerType));
  const fields = (schema as { shape?: Record<string, z.ZodType> }).shape;
  return Object.fromEntries(
    [...searchParams.keys()].map((key) => {
      const all = searchParams.getAll(key);
      return [key, all.length > 1 || (fields && Object.hasOwn(fields, key) && wantsList(fields[key])) ? all : all[0]];
    }),
  );
}

/**
 * Options for `app.http` whose route, query, headers and body are checked by zod, and typed for the handler.
 * @example app.http('getOrder', endpoint({ method: 'GET', route: 'orders/{id}', params: z.object({ id: z.uuid() }),
 *   load: ({ params }) => orders.find(params.id), handler: ({ entity }) => ({ jsonBody: entity }) }))
 */
export function endpoint<
  Params extends Optional = undefined,
  Query extends Optional = undefined,
  Headers extends Optional = undefined,
  Body extends Optional = undefined,
  Entity = undefined,
>(definition: Endpoint<Params, Query, Headers, Body, Entity>): HttpFunctionOptions {
  const { method, route, params, query, headers, body, responses, middleware = [], load, handler } = definition;
  descriptions.push(definition);
  const results = Object.values(responses ?? {}).flatMap(({ content }) => Object.values(content ?? {}));

  async function bindAndHandle(binding: Binding, request: HttpRequest, context: InvocationContext): Promise<Answer> {
    const errors: FieldError[] = [];
    const args: Record<string, unknown> = {};
    const bind = async (name: string, schema: z.ZodType, value: unknown): Promise<void> => {
      const result = await schema.safeParseAsync(value);
      args[name] = result.data;
      errors.push(...fieldErrors(name, result.error?.issues ?? []));
    };
    if (params) await bind('params', params, routeValues(request, context, route));
    if (query) await bind('query', query, queryValues(request, query));
    if (headers) await bind('headers', headers, Object.fromEntries(request.headers));
    if (body) await bind('body', body, parseJson(await readJsonText(request, { maxBytes: definition.maxBodyBytes })));
    if (errors.length > 0) throw invalid(errors);
    binding.args = args;

    const bound = { ...args, request, context } as Bound<Params, Query, Headers, Body>;
    const entity = await load?.(bound);
    if (load && entity == null) throw new HttpError(404, `Nothing was found at ${new URL(request.url).pathname}`);
    return handler({ ...bound, entity: entity as Entity });
  }

  return {
    methods: [method],
    route,
    authLevel: definition.authLevel,
    async handler(request, context) {
      const operation = currentOperation();
      const binding: Binding = { schemas: { params, query, headers, body, results } };
      operation.set(BINDING, binding);
      return (await answeringRefusals(operation, () =>
        runMiddleware(middleware, operation, () => bindAndHandle(binding, request, context)),
      )) as Answer;
    },
  };
}

/** A handler for a catch-all route: a 405 where some `endpoint()` has the path, and otherwise a 404, each as a problem. */
export function noEndpoint({ method, url }: HttpRequest): Promise<Answer> {
  const { pathname } = new URL(url);
  const given = pathname.toLowerCase().replace(/\/$/, '').split('/');
  const allowed = descriptions.filter(({ route }) => {
    const wanted = `/${state.config.host.routePrefix}${route}`.toLowerCase().split('/');
    return wanted.length === given.length && wanted.every((part, i) => part.startsWith('{') || part === given[i]);
  });
  const allow = allowed.map((description) => description.method).join(', ');
  return answeringRefusals(currentOperation(), () => {
    if (allow && !allow.includes(method))
      throw new HttpError(405, `${pathname} takes ${allow}, not ${method}`, { headers: { allow } });
    throw new HttpError(404, `No route answers ${method} ${pathname}`);
  }) as Promise<Answer>;
}
