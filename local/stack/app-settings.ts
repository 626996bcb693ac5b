import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { isRecord, readJsonFile } from '../../shared/internal/helpers';

export type Settings = Record<string, string | undefined>;

const textOf = (value: unknown): string =>
  typeof value === 'string' ? value : value == null ? '' : JSON.stringify(value);

/** The `Values` of `local.settings.json`, or of the sample file where there is none. */
export function readLocalSettings(appRoot: string): Settings {
  const path = ['local.settings.json', 'local.settings.sample.json']
    .map((name) => join(appRoot, name))
    .find((file) => existsSync(file));
  const file = Object.entries((path && readJsonFile(path)) || {});
  const section = (name: string): unknown => file.find(([key]) => key.toLowerCase() === name)?.[1];
  if (section('isencrypted') === true) throw new Error(`${path} is encrypted; run "func settings decrypt" first`);
  const values = section('values') ?? {};
  if (!isRecord(values)) throw new Error(`"Values" in ${path} must be an object`);
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, textOf(value)]));
}

/** Gives the settings that take the place of one, or `undefined` for a setting that it does not claim. */
export type Redirect = (name: string, value: string) => Settings | undefined;

/** Points each setting at the first service that claims it. */
export function redirectSettings(settings: Settings, redirects: readonly Redirect[]): Settings {
  const [own, added]: [Settings, Settings] = [{}, {}];
  for (const [name, value = ''] of Object.entries(settings)) {
    const claimed = redirects.reduce<Settings | undefined>(
      (found, redirect) => found ?? redirect(name, value),
      undefined,
    );
    const { [name]: itself = value, ...others } = claimed ?? {};
    own[name] = itself;
    Object.assign(added, others);
  }
  return { ...own, ...added };
}

/**
 * The connection that a managed identity's setting belongs to: `Bus` for `Bus__fullyQualifiedNamespace`. There is no such
 * identity here, so a redirect sets that name to a connection string, which wins.
 */
export const identityConnection = (name: string, suffix: string): string | undefined =>
  new RegExp(`^(.+)(?:__|:)(?:${suffix})$`, 'i').exec(name)?.[1];

/** The loopback ports that a value names. One that is not an emulator's default belongs to something that is running already. */
export const loopbackPorts = (value: string): number[] =>
  [...value.matchAll(/\/\/(?:localhost|127(?:\.\d+){3}|\[::1\]):(\d+)/gi)].map(([, port]) => Number(port));

/** Fills in the `%NAME%` references of a binding's option. */
export const resolveNames = (option: unknown, settings: Settings): string =>
  textOf(option).replace(/%([^%]+)%/g, (whole, name: string) => settings[name] ?? whole);
