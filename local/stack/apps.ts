import { basename, join } from 'node:path';
import { readJsonFile } from '../../shared/internal/helpers';
import { ExportSink, type Row } from '../../shared/internal/rows';
import type { RowStore } from '../ingestion/row-store';
import { readLocalSettings, type Settings } from './app-settings';

function packageName(appRoot: string): string {
  const { name } = readJsonFile(join(appRoot, 'package.json')) ?? {};
  return typeof name === 'string' && name ? name : basename(appRoot);
}

/** Each app's name, which is its rows' role: its package's, or where those are alike its folder's, or else numbered. */
export function appNames(appRoots: readonly string[]): string[] {
  const isShared = (name: string, all: string[]): boolean => all.indexOf(name) !== all.lastIndexOf(name);
  return appRoots
    .map(packageName)
    .map((name, i, all) => (isShared(name, all) ? basename(appRoots[i]!) : name))
    .map((name, i, all) => (isShared(name, all) ? `${name}-${i + 1}` : name));
}

export interface HostRowSink {
  add(row: Row): void;
  flush?(): Promise<unknown>;
}

/** The host's own rows go where the app's do. */
export function hostRowSink(appRoot: string, env: Settings, folder: string, rows: RowStore): HostRowSink {
  const { APPLICATIONINSIGHTS_CONNECTION_STRING: elsewhere } = { ...readLocalSettings(appRoot), ...env };
  if (!elsewhere) return { add: (row) => rows.add([row]) };
  const connectionString = elsewhere.replace(/;+$/, '');
  return new ExportSink({ connectionString, offlineDirectory: join(folder, 'offline-host') });
}
