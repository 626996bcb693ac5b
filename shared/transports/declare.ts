// Tells readers of the rows what the app is made of, so that they need not guess who should have taken a message.
import { app } from '@azure/functions';
import { observers } from '../core/operation';
import { emit } from '../core/pipeline';
import { guard } from '../core/report';
import { untraced } from '../core/scope';
import { state } from '../core/state';
import type { AppSettings } from '../core/transport';
import type { DeclaredFunction } from '../rows/schema';
import { keyPaths } from '../telemetry/keys/lift';
import { startRows, type Ends } from '../rows/start-rows';
import { patch } from '../telemetry/instrument/patch';
import { TRANSPORTS } from '.';
import { hostConfig } from './common/binding-options';
import { triggerOf, type FunctionMetadata } from './common/host-rpc';
import { workerCore } from './common/worker-core';

/** The first row starts the export thread, which the first request should not have to share a core with. */
const FIRST_AFTER_MS = 1000;
const REPEAT_MS = 15 * 60_000;

/** A function as it is registered. */
export interface RegisteredFunction {
  name: string;
  trigger: Readonly<Record<string, unknown>> & { type: string };
  retry?: { maxRetryCount: number };
}

/** https://learn.microsoft.com/azure/azure-functions/disable-function, and the list `functions` of host.json. */
function isEnabled(name: string, { settings, host }: AppSettings): boolean {
  const switches = [`AzureWebJobs.${name}.Disabled`, `AzureWebJobs_${name}_Disabled`];
  if (switches.some((setting) => /^(?:true|1)$/i.test(settings[setting] ?? ''))) return false;
  const listed: string[] = [];
  for (let next; (next = host?.get(`functions:${listed.length}`));) listed.push(next.toLowerCase());
  return listed.length === 0 || listed.includes(name.toLowerCase());
}

/** The functions that the host runs, as the start-up row lists them. */
export function declareFunctions(
  functions: readonly RegisteredFunction[],
  settings: AppSettings,
  timeoutMs = Infinity,
): DeclaredFunction[] {
  return functions
    .filter(({ name }) => isEnabled(name, settings))
    .map(({ name, trigger, retry }) => ({
      name,
      system: trigger.type.toLowerCase() === 'httptrigger' ? 'http' : undefined,
      batch: String(trigger.cardinality).toLowerCase() === 'many' || undefined,
      maxAttempts: retry && (retry.maxRetryCount < 0 ? -1 : retry.maxRetryCount + 1),
      timeout: Number.isFinite(timeoutMs) ? timeoutMs / 1000 : undefined,
      ...TRANSPORTS.find(({ triggers }) => triggers.includes(trigger.type.toLowerCase()))?.declare?.(trigger, settings),
    }));
}

/** The worker lists its functions to nobody, so each is noted as `@azure/functions` registers it. */
function watchRegistrations(note: (registered: RegisteredFunction) => void): void {
  const core = workerCore<{ registerFunction: (metadata: FunctionMetadata, ...rest: unknown[]) => unknown }>();
  if (!core) return;
  patch({ name: '@azure/functions-core' }, 'functions are known only from their first run', core, {
    registerFunction:
      (register) =>
      (metadata, ...rest) => {
        const registration = register.call(core, metadata, ...rest);
        const { name, retryOptions } = metadata;
        guard('noting a function', () => note({ name, trigger: triggerOf(metadata), retry: retryOptions }));
        return registration;
      },
  });
}

/** Writes the start-up row soon after the start, and then now and again, so that any window of rows has one. */
export function declareApp({ endsAt, within }: Ends): void {
  const known = new Map<string, RegisteredFunction>();
  let timer: NodeJS.Timeout | undefined;

  function writeIn(ms: number): void {
    clearTimeout(timer);
    timer = untraced(() => setTimeout(() => guard('writing the start-up row', write), ms).unref());
  }
  function write(): void {
    writeIn(REPEAT_MS);
    const { keys, host } = state.config;
    const settings = { settings: process.env, host: hostConfig() };
    const functions = declareFunctions([...known.values()], settings, host.timeoutMs);
    for (const row of startRows({ functions, keys, keyPaths: keyPaths(), endsAt, within })) emit(row, undefined);
  }

  watchRegistrations((one) => known.set(one.name, one));
  // A function that was registered before `setup()` is known from its first run on.
  observers.add(({ invocation }) => {
    if (!invocation || known.has(invocation.functionName)) return;
    const { functionName: name, options, retryContext } = invocation;
    known.set(name, { name, trigger: options.trigger, retry: retryContext });
    writeIn(FIRST_AFTER_MS);
  });
  app.hook.appStart(() => writeIn(FIRST_AFTER_MS));
}
