// Where every copy of `@opentelemetry/api` 1.x keeps what is registered. The API has no way to ask whether a place is taken.
import type { ContextManager, TextMapPropagator, TracerProvider } from '@opentelemetry/api';

export const API = { name: '@opentelemetry/api' };
export const REGISTRY = Symbol.for('opentelemetry.js.api.1');

export interface Registry {
  context?: ContextManager;
  trace?: TracerProvider & { getDelegate?(): TracerProvider; setDelegate?(provider: TracerProvider): void };
  propagation?: TextMapPropagator;
}

export const registry = (): Registry | undefined => (globalThis as { [REGISTRY]?: Registry })[REGISTRY];

export function registeredProvider(): TracerProvider | undefined {
  const registered = registry()?.trace;
  return registered?.getDelegate?.() ?? registered;
}
