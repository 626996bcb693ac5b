// https://learn.microsoft.com/azure/azure-functions/functions-bindings-expressions-patterns
import { randomUUID } from 'node:crypto';
import {
  bodyKeys,
  fillExpressions,
  mergeBindingData,
  valueAt,
  withSettings,
  type BindingData,
} from '../../shared/internal/host';
import type { Invocation } from './host';

function valuesOf({ input: { data, triggerMetadata }, metadata }: Invocation): Record<string, unknown> {
  const { body, query = {} } = data.http ?? {};
  const fromQuery: BindingData = Object.fromEntries(Object.entries(query).map(([name, string]) => [name, { string }]));
  const all = mergeBindingData(bodyKeys(Buffer.from(body?.bytes ?? []).toString()), fromQuery, triggerMetadata);
  const now = `${new Date().toISOString().slice(0, 19).replaceAll(':', '-')}Z`;
  return {
    ...Object.fromEntries(
      Object.entries(all).map(([name, { string, json }]) => [name, string ?? (JSON.parse(json ?? 'null') as unknown)]),
    ),
    'rand-guid': randomUUID(),
    datetime: now,
    sys: { methodName: metadata.name, randGuid: randomUUID(), utcNow: now },
  };
}

/** An output binding's option, with its settings and expressions filled in. Throws for an expression with no value. */
export function resolveOption(option: unknown, invocation: Invocation): string {
  let values: object | undefined;
  return fillExpressions(withSettings(option, invocation.app.settings), (expression) => {
    if (/^datetime:/i.test(expression))
      throw new Error(`The local host has no formats such as {${expression}}. Run the app with --host.`);
    const value = valueAt((values ??= valuesOf(invocation)), expression.split('.'));
    if (value === undefined) throw new Error(`No value for named parameter '${expression}'.`);
    return value;
  });
}
