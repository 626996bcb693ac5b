import { EventEmitter } from 'node:events';
import { activeScope, detached, operationOf } from '../../core/scope';

type Dispatch = (this: unknown, ...args: unknown[]) => boolean;

function wrap<Name extends string>(prototype: Record<Name, unknown>, name: Name): void {
  const dispatch = prototype[name] as Dispatch;
  prototype[name] = function (this: unknown, ...args: unknown[]): boolean {
    return operationOf(activeScope())?.ended ? detached(() => dispatch.apply(this, args)) : dispatch.apply(this, args);
  };
}

/**
 * A timer or connection keeps the context of the request that made it for as long as it lives, and the listeners that
 * it fires may be anybody's. So once that request has ended, they run outside it.
 */
export function detachSharedEmitters(): void {
  wrap(EventEmitter.prototype, 'emit');
  wrap(EventTarget.prototype, 'dispatchEvent');
}
