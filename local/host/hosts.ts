import type { AppInfo } from './app';
import type { ExternalHost } from './external-host';
import type { Host } from './host';

/** Ours, or the command given with `--host`. */
export type AppHost = Host | ExternalHost;

/** Every app that has ever loaded, as it last did. */
export const loadedApps = (hosts: readonly AppHost[]): AppInfo[] => hosts.flatMap(({ latest }) => latest ?? []);

/** Every app, once each has loaded at least once. Rejects for one that never has, and cannot. */
export const allApps = (hosts: readonly AppHost[]): Promise<AppInfo[]> =>
  Promise.all(hosts.map(async (host) => host.latest ?? host.app()));
