import type { OpenOperation } from './operation';
import { emit, releaseHeld } from './pipeline';
import { guard } from './report';
import { untraced } from './scope';
import { state } from './state';

const TICK_MS = 200;
const SLOW_MS = 1000;

let timer: NodeJS.Timeout | undefined;
const announced = new WeakSet<OpenOperation>();
const warned = new WeakSet<OpenOperation>();

/** One timer serves every open operation. It gets their rows out before a timeout or a kill can take them. */
export function watch(operation: OpenOperation): void {
  state.open.add(operation);
  timer ??= untraced(() => setInterval(() => guard('watching operations', tick), TICK_MS).unref());
}

function tick(): void {
  if (state.open.size === 0) {
    clearInterval(timer);
    timer = undefined;
  }
  const now = Date.now();
  // A tenth of the function's time, and at most five seconds, is left for winding up.
  const margin = Math.max(TICK_MS * 2, Math.min(5000, state.config.host.timeoutMs / 10));
  for (const operation of state.open) {
    if (now >= operation.deadline - margin && !warned.has(operation)) warn(operation);
    if (now - operation.span.row.time < SLOW_MS && !warned.has(operation)) continue;
    if (!announced.has(operation)) announce(operation);
    if (operation.span.anchor.trace.sampled) releaseHeld(operation);
    // The host has given up on it, or its response was never read.
    if (now > operation.deadline + SLOW_MS) void operation.end();
  }
}

/** The host's error log knows the invocation id alone. This row ties that id to the trace. */
function announce(operation: OpenOperation): void {
  announced.add(operation);
  operation.onSlow?.();
  const properties = { 'tracehop.started': operation.name };
  emit(
    { kind: 'log', name: `Still running: ${operation.name}`, time: Date.now(), severity: 'info', properties },
    operation.span.inside,
  );
}

function warn(operation: OpenOperation): void {
  warned.add(operation);
  const reason = new Error(`"${operation.name}" is about to reach the function timeout`);
  reason.name = 'TimeoutError';
  operation.span.recordException(reason);
  operation.run(() => operation.abort(reason));
  // After this tick has released the rows.
  queueMicrotask(() => void state.sink?.flush());
}
