// A timer or connection keeps the context of the request that made it for as long as it lives, and the listeners that it
// fires may be anybody's. Where they cannot be that request's alone, they run outside it.
import { EventEmitter } from 'node:events';
import { Socket } from 'node:net';
import type { RowOwner } from '../../core/anchor';
import { activeScope, detached, operationOf } from '../../core/scope';
import { NODE, patch } from './patch';

type Method = (this: object, ...args: never[]) => boolean;

/** The one operation that has written to a socket, or `null` once a second has. */
const writers = new WeakMap<object, RowOwner | null>();

/** Node's HTTP sockets, which have `_httpMessage`, are given each request's context by Node. */
function mayAnswerAnother(socket: object, event: unknown, operation: RowOwner): boolean {
  if (event !== 'data' && event !== 'readable') return false;
  const writer = writers.get(socket);
  return writer !== undefined && writer !== operation && !('_httpMessage' in socket);
}

const outsideOthers = <Dispatch extends Method>(dispatch: Dispatch): Dispatch =>
  function (this: object, ...args: never[]) {
    const operation = operationOf(activeScope());
    return operation && (operation.ended || mayAnswerAnother(this, args[0], operation))
      ? detached(() => dispatch.apply(this, args))
      : dispatch.apply(this, args);
  } as Dispatch;

const notingWriter = <Write extends Method>(write: Write): Write =>
  function (this: object, ...args: never[]) {
    const operation = operationOf(activeScope());
    if (operation && writers.get(this) !== operation) writers.set(this, writers.has(this) ? null : operation);
    return write.apply(this, args);
  } as Write;

export function detachSharedEmitters(): void {
  const loss = "a listener's rows may be put under another request";
  patch(NODE, loss, EventEmitter.prototype, { emit: outsideOthers });
  patch(NODE, loss, EventTarget.prototype, { dispatchEvent: outsideOthers });
  patch(NODE, loss, Socket.prototype, { write: notingWriter });
}
