// What queue and blob bindings have in common.
import type { BindingInfo } from '../../shared/internal/host';
import type { AppInfo } from '../host/app';
import type { Faults } from './faults';
import type { Storage } from './storage';

/** Why a binding cannot reach the stack's storage, if it cannot. */
export function storageObstacle(
  storage: Storage,
  { settings }: AppInfo,
  { connection }: BindingInfo,
): string | undefined {
  const name = typeof connection === 'string' && connection ? connection : 'AzureWebJobsStorage';
  const value = settings[`AzureWebJobs${name}`] ?? settings[name];
  if (!value) return `the setting ${name} is missing (set it to UseDevelopmentStorage=true)`;
  if (value !== storage.connectionString) return `the setting ${name} names another server (run the app with --host)`;
  return storage.installed ? undefined : 'Azurite is not installed (npm install --save-dev azurite@3.35)';
}

/** Sends an output binding's value, past the faults. The service's status is not the function's: its caller gets a 500. */
export async function sendOutput(
  faults: Faults,
  transport: string,
  to: string,
  send: () => Promise<void>,
): Promise<void> {
  try {
    await faults.admit('storage');
    await faults.admit(transport);
    await send();
  } catch (error) {
    throw new Error(`The output to ${to} failed: ${(error as Error).message}`, { cause: error });
  }
}
