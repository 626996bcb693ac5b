// A binding's options as the host reads them: from host.json, app settings and the trigger's own data.
import type { InvocationContext } from '@azure/functions';
import { HostConfig } from '../../telemetry/config/host-config';
import { guard } from '../../core/report';
import { activeScope, operationOf } from '../../core/scope';
import { valueAt } from '../../telemetry/keys/path';

type Settings = Readonly<Record<string, string | undefined>>;

let config: { found?: HostConfig } | undefined;

/** This app's host.json, read when it is first needed. */
export function hostConfig(): HostConfig | undefined {
  const { env } = process;
  config ??= {
    found: guard('reading host.json', () => new HostConfig(env.AzureWebJobsScriptRoot ?? process.cwd(), env)),
  };
  return config.found;
}

/** An option with its `%NAME%` references filled in. */
export const withSettings = (option: unknown, settings: Settings = process.env): string =>
  typeof option === 'string' ? option.replace(/%([^%]+)%/g, (whole, name: string) => settings[name] ?? whole) : '';

/** Fills in each `{name}` or `{name.member}`. `{{` and `}}` stand for braces. */
export const fillExpressions = (template: string, valueOf: (expression: string) => string): string =>
  template.replace(/\{\{|\}\}|\{([^{}]+)\}/g, (whole, expression?: string) =>
    expression === undefined ? whole[0]! : valueOf(expression),
  );

/** An output binding's option. An expression whose value the host alone knows, such as `{rand-guid}`, stays as it is. */
export function outputOption(option: unknown, { triggerMetadata }: InvocationContext): string {
  return fillExpressions(withSettings(option), (name) => {
    const request = operationOf(activeScope())?.request;
    const data = request ? { ...Object.fromEntries(request.query), ...request.params } : triggerMetadata;
    return valueAt(data, name.split('.')) ?? `{${name}}`;
  });
}

/** A binding's `connection`, unless someone has put the connection string itself there. */
export const settingName = (option: unknown): string | undefined =>
  typeof option === 'string' && /^[\w.:-]{1,128}$/.test(option) ? option : undefined;
