import { openOperations, timeoutError, type OpenOperation } from './operation';
import { emit, emitFailure, releaseHeld } from './pipeline';
import { guard } from './report';
import { toProperties } from '../rows/row';
import { PROPERTY } from '../rows/schema';
import { untraced } from './scope';
import { exceptionRow } from './span';
import { state } from './state';

const TICK_MS = 200;
const SLOW_MS = 1000;
/** As many trace ids as fit in a property. */
const MAX_TRACES = 240;
/** What the marker repeats of its operation's row, which a kill would take. */
const ON_MARKER = (
  ['system', 'destination', 'subscription', 'messageId', 'source', 'attempt', 'maxAttempts', 'keys', 'ends'] as const
).map((name) => PROPERTY[name]);

let timer: NodeJS.Timeout | undefined;
const announced = new WeakSet<OpenOperation>();
const warned = new WeakSet<OpenOperation>();

/** One timer serves every open operation. It gets their rows out before a timeout or a kill can take them. */
export function watchOperations(): void {
  timer ??= untraced(() => setInterval(() => guard('watching operations', tick), TICK_MS).unref());
}

function tick(): void {
  if (openOperations.size === 0) {
    clearInterval(timer);
    timer = undefined;
  }
  const now = Date.now();
  // A tenth of the function's time, and at most five seconds, is left for winding up.
  const margin = Math.max(TICK_MS * 2, Math.min(5000, state.config.host.timeoutMs / 10));
  for (const operation of openOperations) {
    if (now >= operation.deadline - margin && !warned.has(operation)) warn(operation);
    if (now - operation.span.row.time < SLOW_MS && !warned.has(operation)) continue;
    if (!operation.batch && !announced.has(operation)) announce(operation);
    if (operation.span.anchor.trace.sampled) releaseHeld(operation);
    if (now >= operation.deadline) void operation.end();
  }
}

/** The host's error log knows the invocation id alone. This row ties that id to the trace, or to a batch's traces. */
function announce(operation: OpenOperation): void {
  announced.add(operation);
  operation.onSlow?.();
  const properties = toProperties({
    ...Object.fromEntries(
      [...ON_MARKER, ...state.config.keys].map((name) => [name, operation.span.row.properties[name]]),
    ),
    [PROPERTY.deadline]: Number.isFinite(operation.deadline) ? new Date(operation.deadline) : undefined,
    [PROPERTY.started]: operation.name,
    [PROPERTY.traces]: operation.traces && [...new Set(operation.traces)].slice(0, MAX_TRACES).join(),
  });
  emit(
    { kind: 'log', name: `Still running: ${operation.name}`, time: Date.now(), severity: 'info', properties },
    operation.span.inside,
  );
}

function warn(operation: OpenOperation): void {
  warned.add(operation);
  const reason = timeoutError(`"${operation.name}" is about to reach the function timeout`);
  emitFailure(exceptionRow(reason), operation.span.inside);
  operation.run(() => operation.abort(reason));
  // After this tick has released the rows.
  queueMicrotask(() => void state.sink?.flush());
}
