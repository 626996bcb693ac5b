// The real library, under the test kit's worker. A process holds one app, so each scenario registers its functions for
// as long as it plays, and each invocation takes on its own app's role and settings.
import { app } from '@azure/functions';
import { setup } from 'tracehop';
import { functionsCore } from 'tracehop/testing';
import { state } from '../../../dist/shared/core/state.js';
import { startRows } from '../../../dist/shared/rows/start-rows.js';
import { call, find, startRecording } from '../../../dist/shared/testing/call.js';
import { triggerOf } from '../../../dist/shared/transports/common/host-rpc.js';
import { declareFunctions } from '../../../dist/shared/transports/declare.js';

export const KEY = 'orderId';
const VERSION = '1.0.0';

// `@azure/functions` tries to parse every text as JSON, and the stacks of those errors cost a tenth of the time.
Error.stackTraceLimit = 2;

const registrations = [];
let role;

const { registerFunction } = functionsCore;
functionsCore.registerFunction = (...args) => registrations[registrations.push(registerFunction(...args)) - 1];
startRecording();
setup({
  keys: { [KEY]: ['orderId', 'data.orderId', 'orders[*].orderId', 'data.orders[*].orderId'] },
  version: VERSION,
  initializers: [(row) => void Object.assign(row, { role, roleInstance: `${role}-0` })],
});

export const register = (name, options) => app.generic(name, options);

export function unregisterAll() {
  for (const registration of registrations.splice(0)) registration.dispose();
}

/** Each app's start-up rows, from the library's own builders. */
export function startUp(functions, time) {
  return [...new Set(functions.map((fn) => fn.app))].flatMap((name) => {
    const own = functions
      .filter((fn) => fn.app === name)
      .map((fn) => ({ name: fn.name, trigger: triggerOf(find(fn.name)) }));
    const declared = declareFunctions(own, { settings: {} }, state.config.host.timeoutMs);
    const rows = startRows({ role: name, version: VERSION, keys: [KEY], functions: declared });
    return rows.map((row) => ({ ...row, time, roleInstance: `${name}-0` }));
  });
}

/**
 * Runs a function once.
 * @param inputFor gives the trigger's input from the function's metadata
 */
export async function invoke(fn, inputFor, { contextInBody, invocationId }) {
  role = fn.app;
  state.config.contextInBody = contextInBody;
  const metadata = find(fn.name);
  const [result] = await call(metadata, inputFor(metadata), {}, invocationId);
  return result;
}
