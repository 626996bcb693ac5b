// OpenTelemetry has room for one context manager. Ours takes it, and does all its work through another tool's where there is one.
import { EventEmitter } from 'node:events';
import { context, type Context, type ContextManager } from '@opentelemetry/api';
import { neighbours } from '../../core/neighbours';
import { activeScope, OPERATION, operationOf, Scope, SPAN, spanOf } from '../../core/scope';
import { state, type Storage } from '../../core/state';
import { patch } from './patch';
import { API, REGISTRY, registry, type Registry } from './registry';

/** A context made outside the operation must not take code out of it. */
function withinOperation(given: Context): Context {
  const current = activeScope();
  const operation = operationOf(current);
  if (!operation || operationOf(given)) return Scope.from(given);
  const span = given.getValue(SPAN) as ReturnType<typeof spanOf>;
  const ids = span?.spanContext();
  // Azure Monitor's own invocation hook would move the handler under the host's span.
  if (ids?.isRemote && operation.hostTraceParent?.includes(ids.spanId)) return current;
  return Scope.from(given).setValue(OPERATION, operation).setValue(SPAN, spanOf(current)).setValue(SPAN, span);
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
  disable() {
    neighbours.manager?.disable();
    neighbours.manager = undefined;
    return contextManager;
  },
};

const own = state.storage;

/**
 * The other manager may change a context as it enters it: Sentry's forks its scopes. Our own storage keeps the operations
 * that began before that manager came, or that outlive it.
 */
const throughNeighbour: Storage = {
  getStore() {
    const ours = own.getStore();
    const theirs = neighbours.manager?.active();
    return !theirs || (ours && operationOf(ours) && !operationOf(theirs)) ? ours : Scope.from(theirs);
  },
  run(given, work, ...args) {
    const { manager } = neighbours;
    if (!manager) return own.run(given, work, ...args);
    const scope = Scope.from(given).keeping(Scope.from(manager.active()));
    return own.run(scope, () => manager.with(scope, work, undefined, ...args));
  },
};

/** The first to come stays, as with OpenTelemetry's own registry. */
function workThrough(manager: ContextManager | undefined): boolean {
  const free = !neighbours.manager;
  if (free && manager && manager !== contextManager) [neighbours.manager, state.storage] = [manager, throughNeighbour];
  // Assigned, because the API refuses to register in a registry that another version of it has made.
  if (registry()) registry()!.context = contextManager;
  else register(contextManager);
  return free;
}

const register = context.setGlobalContextManager.bind(context);

/** Called once the app's own files have loaded. Until then the place is free, for any copy of the API to fill. */
export function shareContext(): void {
  workThrough(registry()?.context);
  patch(API, "a tool that starts late cannot register OpenTelemetry's context manager", context, {
    setGlobalContextManager: () => workThrough,
  });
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
