import { itemKey, ownKey } from '../../core/items';
import { openOperation } from '../../core/operation';
import { activeScope, OPERATION, operationOf, SPAN } from '../../core/scope';
import { state } from '../../core/state';

/** How long one instance serves: the process, one tenant, one operation, or one `get()`. */
export type Lifetime = 'singleton' | 'tenant' | 'operation' | 'transient';

/** A dependency that is made on first use, and kept for its lifetime. Declare one with `service()`. */
export interface Service<T> {
  readonly name: string;
  /** The instance for the calling code. A factory may call this for what it needs. */
  get(): T;
}

/** The options of a service whose lifetime is `operation` or `transient`. */
export interface ServiceOptions<T> {
  /** Called when the operation that made the instance ends. Default: the instance's own `Symbol.asyncDispose` or `Symbol.dispose`. */
  dispose?: (instance: Awaited<T>) => unknown;
}

interface Making {
  /** The services being made, outermost first. */
  chain: readonly string[];
  /** The innermost of them that outlives an operation. */
  holder?: { name: string; lifetime: Lifetime; tenant?: string };
}

const MAKING = Symbol.for('tracehop.services.making');
/** Instances that a test has put in place of the real ones. */
export const REPLACED = ownKey<ReadonlyMap<Service<unknown>, unknown>>('replaced services');

async function disposeOf(instance: unknown): Promise<void> {
  const own = Object(instance) as Record<symbol, (() => unknown) | undefined>;
  await (own[Symbol.asyncDispose] ?? own[Symbol.dispose])?.call(own);
}

/**
 * Declares a service. A longer-lived one that asks for a shorter-lived one is refused, as it would keep one caller's data.
 * @example const orders = service('orders', 'tenant', (tenant) => new OrderBook(database.get(), tenant));
 */
export function service<T>(name: string, lifetime: 'tenant', make: (tenant: string) => T): Service<T>;
export function service<T>(name: string, lifetime: 'singleton', make: () => T): Service<T>;
export function service<T>(
  name: string,
  lifetime: 'operation' | 'transient',
  make: () => T,
  options?: ServiceOptions<T>,
): Service<T>;
export function service<T>(
  name: string,
  lifetime: Lifetime,
  make: (tenant: string) => T,
  options: ServiceOptions<T> = {},
): Service<T> {
  const shared = new Map<string, T>();
  const perOperation = itemKey<{ instance: T }>(name);
  const self: Service<T> = { name, get };

  function get(): T {
    const scope = activeScope();
    const operation = operationOf(scope);
    const replaced = operation?.get(REPLACED);
    if (replaced?.has(self)) return replaced.get(self) as T;

    const { chain, holder } = (scope.getValue(MAKING) ?? { chain: [] }) as Making;
    if (holder && (lifetime === 'operation' || (lifetime === 'tenant' && holder.lifetime === 'singleton'))) {
      throw new Error(
        `The ${holder.lifetime} service "${holder.name}" cannot use the ${lifetime} service "${name}": it would keep it for other callers.`,
      );
    }
    const build = (making: Making, tenant = ''): T => {
      if (chain.includes(name))
        throw new Error(`Services need each other in a circle: ${[...chain, name].join(' → ')}.`);
      const base = making.holder ? scope.deleteValue(OPERATION).deleteValue(SPAN) : scope;
      return state.storage.run(base.setValue(MAKING, making), make, tenant);
    };

    if (lifetime === 'singleton' || lifetime === 'tenant') {
      const tenant = lifetime === 'singleton' ? '' : (holder?.tenant ?? openOperation().actor.tenant);
      if (tenant === undefined)
        throw new Error(`The service "${name}" is made for each tenant, and this operation has none.`);
      if (shared.has(tenant)) return shared.get(tenant)!;
      const instance = build({ chain: [...chain, name], holder: { name, lifetime, tenant } }, tenant);
      shared.set(tenant, instance);
      if (instance instanceof Promise) instance.catch(() => shared.delete(tenant));
      return instance;
    }

    if (lifetime === 'operation' && openOperation().ended) {
      throw new Error(
        `The service "${name}" is disposed, because "${operation!.name}" has ended. Use background() for work that outlives it.`,
      );
    }
    const known = operation?.get(perOperation);
    if (known) return known.instance;
    const instance = build({ chain: [...chain, name], holder });
    if (lifetime === 'operation') operation!.set(perOperation, { instance });
    if (operation && !operation.ended)
      operation.onDispose(() => Promise.resolve(instance).then(options.dispose ?? disposeOf, () => undefined));
    return instance;
  }
  return self;
}
