import { EventEmitter } from 'node:events';
import {
  context,
  propagation,
  trace,
  type Context,
  type ContextManager,
  type TextMapPropagator,
  type TracerProvider,
} from '@opentelemetry/api';
import { BAGGAGE, baggageOf, BaggageView } from '../../rows/w3c/baggage';
import { extractContext } from '../../core/extract';
import { contextFields } from '../../core/inject';
import { pin } from '../../core/pipeline';
import { activeScope, OPERATION, operationOf, spanOf } from '../../core/scope';
import { anchorOf } from '../../core/span';
import { state } from '../../core/state';
import { StateText } from '../../rows/w3c/trace-state';
import { formatBaggage, parseBaggage } from '../../rows/w3c/headers';
import { tracer } from './tracer';

const REGISTRY = Symbol.for('opentelemetry.js.api.1');

interface Registry {
  context?: ContextManager;
  trace?: { getDelegate?(): TracerProvider };
  propagation?: unknown;
}

const registry = (): Registry | undefined => (globalThis as { [REGISTRY]?: Registry })[REGISTRY];
const provider: TracerProvider = { getTracer: () => tracer };

/** A context made outside the operation must not take code out of it. */
function withinOperation(given: Context): Context {
  const current = activeScope();
  const operation = operationOf(current);
  if (!operation || operationOf(given)) return given;
  // Azure Monitor's own invocation hook would move the handler under the host's span.
  const span = spanOf(given)?.spanContext();
  const isHosts = span?.isRemote && operation.invocation?.traceContext?.traceParent?.includes(span.spanId);
  return isHosts ? current : given.setValue(OPERATION, operation);
}

const contextManager: ContextManager = {
  active: activeScope,
  with: (scope, work, self, ...args) => state.storage.run(withinOperation(scope), () => work.apply(self, args)),
  bind<T>(scope: Context, target: T): T {
    if (target instanceof EventEmitter) target.emit = contextManager.bind(scope, target.emit.bind(target));
    if (typeof target !== 'function') return target;
    const bound = function (this: unknown, ...args: unknown[]): unknown {
      return contextManager.with(scope, () => target.apply(this, args) as unknown);
    };
    return Object.defineProperty(bound, 'length', { value: target.length }) as T;
  },
  enable: () => contextManager,
  disable: () => contextManager,
};

const propagator: TextMapPropagator<unknown> = {
  fields: () => ['traceparent', 'tracestate', 'baggage'],
  inject(scope, carrier, setter) {
    const anchor = anchorOf(scope);
    pin(anchor?.parent);
    const fields = anchor
      ? contextFields(anchor, 'headers', scope)
      : { baggage: formatBaggage(baggageOf(scope) ?? {}) };
    for (const [name, value] of Object.entries(fields)) if (value) setter.set(carrier, name, value);
  },
  /** The app asks for this itself, so it gets all of the baggage that is within the limits. None of it lands on a row. */
  extract(scope, carrier, getter) {
    const get = (name: string): string | undefined => getter.get(carrier, name)?.toString();
    const baggage = BaggageView.of(parseBaggage(get('baggage') ?? ''));
    const result = baggage ? scope.setValue(BAGGAGE, baggage) : scope;
    const { traceId, spanId, traceState, random } = extractContext({ get });
    if (!traceId || !spanId) return result;
    const state = traceState ? new StateText(traceState) : undefined;
    return trace.setSpanContext(result, {
      traceId,
      spanId,
      traceFlags: random ? 3 : 1,
      traceState: state,
      isRemote: true,
    });
  },
};

/** Makes the ambient operation OpenTelemetry's active context, whichever provider the app has. */
export function shareContext(): void {
  context.disable();
  context.setGlobalContextManager(contextManager);
  // `useAzureMonitor()`, which a first `track…` call runs in the middle of a handler, deletes the registry. The next one
  // is then assigned through this setter, and starts with our manager, so running operations keep their context.
  Object.defineProperty(Object.getPrototypeOf(globalThis), REGISTRY, {
    configurable: true,
    set(value: Registry) {
      Object.defineProperty(globalThis, REGISTRY, { value, writable: true, configurable: true });
      value.context ??= contextManager;
    },
  });
}

/** Called once the app's own files have loaded: a provider or propagator that they registered stays. */
export function offerProvider(): void {
  if (!registry()?.trace) trace.setGlobalTracerProvider(provider);
  if (!registry()?.propagation) propagation.setGlobalPropagator(propagator);
}

export function hasForeignProvider(): boolean {
  const registered = registry()?.trace;
  return registered !== undefined && (registered.getDelegate?.() ?? registered) !== provider;
}
