// With HTTP streaming on, some requests fail in `@azure/functions` before any hook runs, and their callers wait for ever.
// Only the programming model, through which the worker calls the library, comes early enough to prevent that.
import { maxHeaderSize, Server } from 'node:http';
import { isRecord } from '../../core/extract';
import { NODE, patch } from '../../telemetry/instrument/patch';
import type { InvocationRequest, TypedData } from '../common/host-rpc';
import { workerCore } from '../common/worker-core';
import { expectConnections } from './true-headers';
import { limitWait, type InvocationModel } from './unforwarded';

/** The host takes 32 KB of headers and adds its own, where Node's servers take 16 KB. */
const MAX_HEADER_BYTES = 65_536;
const NAME = /^[\w!#$%&'*+.^`|~-]+$/;

interface ProgrammingModel {
  version?: string;
  getInvocationModel: (context: { request: InvocationRequest }) => InvocationModel;
  getCapabilities?: (defaults: object) => unknown;
}

/**
 * The library throws on a header outside Latin-1, which gets its UTF-8 bytes here, as Node gives them; and on what a body
 * or query has put in the place of the headers, which `restoreHeaders` then replaces.
 */
function legible(data: TypedData): TypedData {
  let headers: unknown;
  try {
    headers = JSON.parse(data.json ?? data.string ?? '');
  } catch {
    return {};
  }
  const entries = isRecord(headers) ? Object.entries(headers) : undefined;
  if (!entries?.every(([name, value]) => NAME.test(name) && typeof value === 'string' && !/[\0\r\n]/.test(value)))
    return {};
  const isWide = (value: unknown): boolean => /[^\0-\xff]/.test(value as string);
  if (!entries.some(([, value]) => isWide(value))) return data;
  const narrow = entries.map(([name, value]) => [
    name,
    isWide(value) ? Buffer.from(value as string).toString('latin1') : value,
  ]);
  return { json: JSON.stringify(Object.fromEntries(narrow)) };
}

/** The library opens its server, with no options, as it is asked for its capabilities. */
function withLongHeaders<T>(open: () => T): T {
  const prototype = Server.prototype as Partial<Server>;
  const own = Object.getOwnPropertyDescriptor(prototype, 'listen');
  patch(NODE, 'streamed requests with over 16 KB of headers fail', prototype, {
    listen: (listen) =>
      function (this: Server & { maxHeaderSize?: number }, ...args: unknown[]) {
        this.maxHeaderSize ??= Math.max(MAX_HEADER_BYTES, maxHeaderSize);
        return Reflect.apply(listen, this, args) as Server;
      },
  });
  try {
    return open();
  } finally {
    if (own) Object.defineProperty(prototype, 'listen', own);
    else delete prototype.listen;
  }
}

/** Call once the app's functions are registered, and before the worker asks for capabilities. */
export function admitEveryRequest(): void {
  const model = workerCore<{ getProgrammingModel(): ProgrammingModel | undefined }>()?.getProgrammingModel();
  let streaming = false;
  const target = { name: '@azure/functions', version: model?.version } as const;
  patch(target, 'HTTP streaming cannot be made safe, so App Service principals may be refused', model, {
    getCapabilities: (getCapabilities) => async (defaults) => {
      const capabilities = await withLongHeaders(() => getCapabilities.call(model, defaults));
      streaming = isRecord(capabilities) && Boolean(capabilities.HttpUri);
      expectConnections(streaming);
      return capabilities;
    },
    getInvocationModel: (getInvocationModel) => (context) => {
      const { inputData, triggerMetadata } = context.request;
      if (!streaming || !inputData.some(({ data }) => data.http)) return getInvocationModel.call(model, context);
      const doubtful = /[^ -~]/.test(triggerMetadata.Headers?.json ?? '');
      if (triggerMetadata.Headers) triggerMetadata.Headers = legible(triggerMetadata.Headers);
      const invocation = getInvocationModel.call(model, context);
      limitWait(invocation, context.request, doubtful);
      return invocation;
    },
  });
}
