import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { readLocalSettings, redirectSettings, type Redirect, type Settings } from './app-settings';
import type { Storage } from './storage';

/** The Azure SDKs would otherwise report usage to Microsoft, and probe the VM metadata address. */
const STAY_ON_LOOPBACK = {
  APPLICATION_INSIGHTS_NO_STATSBEAT: 'true',
  APPLICATIONINSIGHTS_SDKSTATS_DISABLED: 'true',
  AZURE_TOKEN_CREDENTIALS: 'dev',
  FUNCTIONS_EXTENSION_VERSION: '~4',
};

export interface Surroundings {
  name: string;
  origin: string;
  redirects: readonly Redirect[];
  appRoot: string;
  folder: string;
  /** The environment that the stack was started in. It wins over the settings file, as in Core Tools. */
  env: Settings;
  ingestion: { connectionString: string; cert: string };
}

/** The environment of the app's process. */
export function appEnvironment({ name, origin, redirects, appRoot, folder, env, ingestion }: Surroundings): Settings {
  // An address with no port stands for this stack. One with a port may be another's.
  const toThisStack = (value = ''): string =>
    value.replace(/http:\/\/(?:localhost|127\.0\.0\.1)(?=\/_tracehop\/)/gi, origin);
  const file = readLocalSettings(appRoot);
  const settings = redirectSettings(
    Object.fromEntries(Object.entries(file).map(([key, value]) => [key, toThisStack(env[key] ?? value)])),
    redirects,
  );
  const given = { ...env, ...settings };

  // Node reads one file of extra certificates.
  const certificates = join(folder, 'certificates.pem');
  const theirs =
    given.NODE_EXTRA_CA_CERTS && existsSync(given.NODE_EXTRA_CA_CERTS)
      ? readFileSync(given.NODE_EXTRA_CA_CERTS, 'utf8')
      : '';
  writeFileSync(certificates, `${theirs}\n${ingestion.cert}\n`);

  return {
    WEBSITE_SITE_NAME: name,
    AZURE_FUNCTIONS_ENVIRONMENT: 'Development',
    TRACEHOP_OFFLINE_DIR: join(folder, 'offline'),
    ...STAY_ON_LOOPBACK,
    ...given,
    APPLICATIONINSIGHTS_CONNECTION_STRING: given.APPLICATIONINSIGHTS_CONNECTION_STRING || ingestion.connectionString,
    AzureWebJobsScriptRoot: appRoot,
    // Where `tracehop/monitor` finds the rows.
    TRACEHOP_DATA_DIR: folder,
    NODE_EXTRA_CA_CERTS: certificates,
  };
}

/** What Microsoft's host needs beyond an app's environment. */
export function forExternalHost(settings: Settings, storage: Storage): Settings {
  const preload = join(__dirname, '..', 'host', 'no-usage-calls.js');
  return {
    FUNCTIONS_WORKER_RUNTIME: 'node',
    FUNCTIONS_CORE_TOOLS_TELEMETRY_OPTOUT: '1',
    ...settings,
    // Its timers, locks and checkpoints are kept there.
    AzureWebJobsStorage: settings.AzureWebJobsStorage || (storage.installed ? storage.connectionString : undefined),
    // It takes this to mean that it runs in Azure.
    CONTAINER_NAME: undefined,
    NODE_OPTIONS: `--require ${JSON.stringify(preload)} ${settings.NODE_OPTIONS ?? ''}`.trim(),
  };
}
