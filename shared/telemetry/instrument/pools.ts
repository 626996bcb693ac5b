// A pool calls a waiting callback from the code of whoever gave a connection back, which nothing outside the pool can tell
// from that caller's own work. So callbacks are tied to their scope as they are handed in. Promises need none of this.
import { activeScope } from '../../core/scope';
import { state } from '../../core/state';
import { whenAppLoads } from './app-package';
import { patch, type Target } from './patch';

type Method = (this: unknown, ...args: unknown[]) => unknown;
type Classes = Record<string, { prototype: Record<string, Method> } | undefined>;

/** The methods that take a callback, by package and class. */
const TAKE_CALLBACKS: [Target['name'], Record<string, string[]>][] = [
  ['pg', { Pool: ['connect', 'query'], Client: ['query'] }],
  ['mysql2', { Pool: ['getConnection', 'query', 'execute'], Connection: ['query', 'execute'] }],
];

function inThisScope(callback: Method): Method {
  const scope = activeScope();
  return function (...args) {
    return state.storage.run(scope, () => callback.apply(this, args));
  };
}

const tyingCallbacks = (method: Method): Method =>
  function (...args) {
    return method.apply(
      this,
      args.map((arg) => (typeof arg === 'function' ? inThisScope(arg as Method) : arg)),
    );
  };

export function tiePoolCallbacks(): void {
  for (const [name, classes] of TAKE_CALLBACKS)
    whenAppLoads(name, (exports: Classes, target) => {
      for (const [owner, methods] of Object.entries(classes)) {
        const wrappers = Object.fromEntries(methods.map((method) => [method, tyingCallbacks]));
        patch(
          target,
          `rows from ${name}'s callbacks may be under another request`,
          exports[owner]?.prototype,
          wrappers,
        );
      }
    });
}
