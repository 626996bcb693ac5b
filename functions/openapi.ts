import { app } from '@azure/functions';
import { endpoint, openApiDocument } from 'tracehop/http';
import { forAnyone } from './gateway/access';
import { schemaFiles, schemas } from './gateway/catalog';

const securitySchemes = {
  token: { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' },
  clientKey: { type: 'apiKey', in: 'header', name: 'X-Api-Key' },
};

/** Adds each type's schema as a component, and `x-event-types`, which says which is whose. */
function describeGateway(): object {
  const base = openApiDocument({ title: 'tracehop gateway', version: '1', securitySchemes });
  const components = (base as { components: { schemas: Record<string, object> } }).components.schemas;
  const add = (title: string, schema: object): { $ref: string } => {
    let name = title.replace(/[^\w.-]/g, '_');
    while (Object.hasOwn(components, name)) name += '_';
    // With an `$id`, a schema's references to its own parts stay within it.
    components[name] = { $id: name, ...schema };
    return { $ref: `#/components/schemas/${name}` };
  };
  for (const [file, schema] of schemaFiles.shared) add(file, schema);
  const types = [...schemas].map(([type, schema]) => [type, add(type, schema.describe())] as const);
  return { ...base, 'x-event-types': Object.fromEntries(types) };
}

let document: object | undefined;

app.http(
  'openApi',
  endpoint({
    method: 'GET',
    route: 'openapi.json',
    summary: 'This document',
    anonymous: true,
    middleware: forAnyone,
    handler: () => ({ jsonBody: (document ??= describeGateway()) }),
  }),
);
