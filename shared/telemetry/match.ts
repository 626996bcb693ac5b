import type { Row } from '../rows/row';

/** A status, or a class of them. */
export type StatusPattern = number | '2xx' | '3xx' | '4xx' | '5xx';

/** A function's name, a route as it is registered (`/api/orders/{id}`, with or without its method), or a pattern for that. */
export type RoutePattern = string | RegExp;

export function matchesStatus(code: string | number | undefined, patterns: readonly StatusPattern[]): boolean {
  const text = String(code);
  return patterns.some((pattern) => String(pattern) === text || (text.length === 3 && pattern === `${text[0]}xx`));
}

export function matchesRoute(
  { name, operationName }: Pick<Row, 'name' | 'operationName'>,
  patterns: readonly RoutePattern[],
): boolean {
  const path = name.slice(name.indexOf(' ') + 1);
  return patterns.some((pattern) =>
    typeof pattern === 'string' ? [name, path, operationName].includes(pattern) : path.search(pattern) >= 0,
  );
}
