import type { z } from 'zod';
import { state } from '../../core/state';
import { descriptions, type Description } from './endpoint';

/** The options of `openApiDocument()`. */
export interface OpenApiOptions {
  title: string;
  version: string;
  /** OpenAPI security schemes by name. Any one of them admits a caller. */
  securitySchemes?: Record<string, object>;
}

interface JsonSchema {
  properties?: Record<string, object>;
  required?: string[];
}

const PROBLEM = {
  type: 'object',
  required: ['status', 'detail', 'traceId'],
  properties: {
    type: { type: 'string' },
    title: { type: 'string' },
    status: { type: 'integer' },
    detail: { type: 'string' },
    traceId: { type: 'string' },
    errors: {
      type: 'array',
      items: { type: 'object', properties: { field: { type: 'string' }, message: { type: 'string' } } },
    },
  },
};

/** An OpenAPI 3.1 document of every `endpoint()` of the app, from the schemas that check its requests. */
export function openApiDocument({ title, version, securitySchemes = {} }: OpenApiOptions): object {
  const schemas: Record<string, object> = { Problem: PROBLEM };

  function convert(schema: z.ZodType, io: 'input' | 'output'): JsonSchema {
    const converted = { ...schema.toJSONSchema({ io, unrepresentable: 'any' }), $schema: undefined };
    const text = JSON.stringify(converted);
    if (!text.includes('"$ref":"#')) return JSON.parse(text) as JsonSchema;
    // A schema's references to itself would point at the document's root.
    const name = `Schema${Object.keys(schemas).length}`;
    return (schemas[name] = JSON.parse(
      text.replaceAll('"$ref":"#', `"$ref":"#/components/schemas/${name}`),
    ) as JsonSchema);
  }

  const content = (types: Record<string, z.ZodType> | undefined, io: 'input' | 'output'): object | undefined =>
    types && Object.fromEntries(Object.entries(types).map(([type, schema]) => [type, { schema: convert(schema, io) }]));

  function parameters(place: string, schema: z.ZodType | undefined): object[] {
    const { properties = {}, required = [] } = schema ? convert(schema, 'input') : {};
    return Object.entries(properties).map(([name, field]) => ({
      name,
      in: place,
      required: place === 'path' || required.includes(name),
      schema: field,
    }));
  }

  function operation({ summary, params, query, headers, body, consumes, responses, anonymous }: Description): object {
    const request = content(body ? { 'application/json': body } : consumes, 'input');
    const answers = Object.entries(responses ?? { 200: { description: 'OK' } }).map(
      ([status, answer]) => [status, { ...answer, content: content(answer.content, 'output') }] as const,
    );
    const problem = { 'application/problem+json': { schema: { $ref: '#/components/schemas/Problem' } } };
    return {
      summary,
      parameters: [...parameters('path', params), ...parameters('query', query), ...parameters('header', headers)],
      requestBody: request && { required: true, content: request },
      responses: { ...Object.fromEntries(answers), default: { description: 'A problem', content: problem } },
      security: anonymous ? [] : undefined,
    };
  }

  const paths: Record<string, Record<string, object>> = {};
  for (const description of descriptions) {
    const path = `/${state.config.host.routePrefix}${description.route.replace(/\{\**(\w+)[^}]*\}/g, '{$1}')}`;
    (paths[path] ??= {})[description.method.toLowerCase()] = operation(description);
  }
  const security = Object.keys(securitySchemes).map((name) => ({ [name]: [] }));
  return { openapi: '3.1.0', info: { title, version }, paths, components: { schemas, securitySchemes }, security };
}
