// What was seen, as lists of short facts that do not change from run to run.

/** Every path into a JSON value, with the type of what is there. */
export function shapeOf(value, path = '$') {
  if (value === null || value === undefined) return [];
  if (Array.isArray(value)) return [`${path} is a list`, ...value.flatMap((item) => shapeOf(item, `${path}[]`))];
  if (typeof value !== 'object') return [`${path} is a ${typeof value}`];
  return Object.entries(value).flatMap(([key, item]) => shapeOf(item, `${path}.${key}`));
}

const HEADERS = [
  'x-correlation-id',
  'server-timing',
  'www-authenticate',
  'retry-after',
  'idempotency-replayed',
  'allow',
];

export const factsOfAnswer = ({ status, headers, body, text }) => [
  `status ${status}`,
  ...(text ? [`type ${headers['content-type'].split(';')[0]}`] : []),
  ...HEADERS.filter((name) => name in headers).map((name) => `header ${name}`),
  ...shapeOf(body),
];

/** Each operation of an OpenAPI document, with its parameters, the types that it takes and its answers. */
export const factsOfOpenApi = ({ paths }) =>
  Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).flatMap(([method, { parameters = [], requestBody, responses }]) =>
      [
        ...parameters.map(({ name, in: where }) => `takes ${where} ${name}`),
        ...Object.keys(requestBody?.content ?? {}).map((type) => `takes ${type}`),
        ...Object.keys(responses).map((status) => `answers ${status}`),
      ].map((fact) => `${method} ${path} ${fact}`),
    ),
  );

/** Users' queries compare these with constants, so their values are held too. */
const CONSTANT =
  /^(?:success|resultCode|type|severity|role|version|operationName|faas\.(?:name|trigger)|messaging\.(?:system|operation\.type|destination\.name)|http\.\w+\.(?:method|status_code)|orderId)$/;
/** These depend on which invocation was the first, and on how long one took. */
const BY_CHANCE = /^(?:faas\.coldstart|tracehop\.started)$/;

/** By kind and name, the fields, properties and measurements that tracehop's own rows have. */
export function factsOfRows(rows, prefix) {
  const facts = {};
  for (const { kind, name, properties, measurements = {}, ...fields } of rows) {
    if (properties.Category || properties['tracehop.started']) continue;
    const of = (what, values) =>
      Object.entries(values)
        .filter(([key, value]) => value !== undefined && !BY_CHANCE.test(key))
        .map(
          ([key, value]) =>
            `${what} ${key}${CONSTANT.test(key) ? ` = ${String(value).replace(/:\d+\//, ':PORT/')}` : ''}`,
        );
    (facts[`${prefix} ${kind} "${name}"`] ??= []).push(
      ...of('field', fields),
      ...of('property', properties),
      ...of('measurement', measurements),
    );
  }
  return facts;
}
