import { explain } from '../rows/errors';
import { openOperations } from '../core/operation';
import { emit, releaseHeld } from '../core/pipeline';
import { toProperties, type Row } from '../rows/row';
import { PROPERTY } from '../rows/schema';
import { activeScope, SPAN } from '../core/scope';
import { anchorOf, exceptionRow, Span } from '../core/span';
import { state } from '../core/state';
import { joinTrace } from '../core/trace';
import { renameClashes } from './logged-fields';

type Fields = Readonly<Record<string, unknown>>;

function track(row: Row): void {
  const anchor = anchorOf();
  renameClashes(row.properties, anchor?.operation?.properties);
  emit(row, anchor);
}

/** Records a custom event under the current operation. */
export function trackEvent(name: string, properties?: Fields, measurements?: Record<string, number>): void {
  track({
    kind: 'event',
    name,
    time: Date.now(),
    properties: toProperties(properties),
    measurements: measurements && { ...measurements },
  });
}

/** Records one value of a custom metric. Metrics are never sampled. */
export function trackMetric(name: string, value: number, properties?: Fields): void {
  track({ kind: 'metric', name, value, time: Date.now(), properties: toProperties(properties) });
}

/** Records an error with its causes, without failing the operation. */
export function trackException(error: unknown, properties?: Fields): void {
  track({ ...exceptionRow(error), properties: toProperties(properties) });
}

/** The fields of the row that `dependency()` writes. */
export interface DependencyOptions {
  /** Default `InProc`. */
  type?: string;
  target?: string;
  properties?: Fields;
}

/**
 * Times some work as a dependency row. Rows made within it are its children.
 * @example const price = await dependency('Price order', () => pricing.quote(order));
 */
export async function dependency<T>(
  name: string,
  work: () => T | Promise<T>,
  options: DependencyOptions = {},
): Promise<T> {
  const scope = activeScope();
  const span = new Span('dependency', name, anchorOf(scope) ?? { trace: joinTrace() });
  span.row.type = options.type ?? 'InProc';
  span.row.target = options.target;
  if (options.properties) span.setAttributes(options.properties);
  try {
    return await state.storage.run(scope.setValue(SPAN, span), work);
  } catch (error) {
    span.row.success = false;
    span.setAttribute(PROPERTY.errorMessage, explain(error));
    throw error;
  } finally {
    span.end();
  }
}

/**
 * Sends every finished row now, including those of operations that are still running. Resolves once they are sent, or
 * stored for a later try.
 */
export async function flush(): Promise<void> {
  // A trace that sampling left out is kept only if it fails, which is not known yet.
  for (const operation of openOperations) if (operation.span.anchor.trace.sampled) releaseHeld(operation);
  await state.sink?.flush();
}
