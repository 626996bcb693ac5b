import { createRouter, type FunctionMetadata, type HostConfig, type Router } from '../../shared/internal/host';
import type { Settings } from '../stack/app-settings';

/** An app as it was last loaded, whichever host runs it. */
export interface AppInfo {
  /** Unique in its stack. */
  name: string;
  functions: FunctionMetadata[];
  /** Switched off by a setting, and so not among `functions`. They can still be run by hand. */
  disabled: FunctionMetadata[];
  settings: Settings;
  config: HostConfig;
  route: Router;
}

/** What every kind of host is told. */
export interface AppOptions {
  name: string;
  appRoot: string;
  /** Read again at each start of the app. */
  settings(): Settings;
  print: (line: string) => void;
}

export function appInfo(name: string, all: FunctionMetadata[], settings: Settings, config: HostConfig): AppInfo {
  const isOff = (metadata: FunctionMetadata): boolean =>
    /^(?:true|1)$/i.test(settings[`AzureWebJobs.${metadata.name}.Disabled`] ?? '');
  const functions = all.filter((metadata) => !isOff(metadata));
  const route = createRouter(functions, config.facts.routePrefix);
  return { name, functions, disabled: all.filter(isOff), settings, config, route };
}
