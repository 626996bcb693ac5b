import type { Operation } from '../core/contracts';
import { withKeys } from '../core/inject';
import { OpenOperation } from '../core/operation';
import { pin } from '../core/pipeline';
import { anchorOf } from '../core/span';
import { state } from '../core/state';

/** The options of `background()`. */
export interface BackgroundOptions {
  /** `child` (the default) stays in the current trace; `link` begins a new one that links to it. */
  as?: 'child' | 'link';
}

/**
 * Runs work as an operation of its own, with its own items and services. It may outlive the response, and shutdown waits
 * three seconds for it. Azure may freeze an idle instance, so send a message for work that must happen. A failure is
 * recorded on its row, and is never an unhandled rejection.
 * @example void background('Send receipt', () => mail.send(order));
 */
export function background<T>(
  name: string,
  work: (operation: Operation) => T | Promise<T>,
  options: BackgroundOptions = {},
): Promise<T> {
  const here = anchorOf();
  const origin = here?.operation;
  const parent = here?.parent ?? origin?.span;
  const linked = options.as === 'link';
  const operation = new OpenOperation({
    name,
    trigger: 'background',
    parent: linked ? undefined : parent,
    remote: { baggage: origin && withKeys(origin) },
    invocation: origin?.invocation,
  });
  Object.assign(operation.actor, origin?.actor);
  if (linked && parent) {
    operation.link(parent.reference);
    pin(parent);
  }
  const done = operation.complete(() => work(operation));
  const settled = done.catch(() => undefined).finally(() => state.background.delete(settled));
  state.background.add(settled);
  return done;
}
