import { join } from 'node:path';
import type { HostFacts } from '../../core/contracts';
import { parseTimeSpan } from '../../rows/time-span';
import { readJsonFile } from './json-file';

export { parseTimeSpan };

const OVERRIDE = /^AzureFunctionsJobHost(?:__|:)(.+)$/i;
const LEVELS = ['trace', 'debug', 'information', 'warning', 'error', 'critical', 'none'];

type Settings = Readonly<Record<string, string | undefined>>;

/**
 * Five minutes on the Consumption plan, and thirty on every other. The plan is told as the host tells it
 * (`ScriptJobHostOptionsSetup.cs` and `EnvironmentExtensions.cs` in Azure/azure-functions-host).
 */
function defaultTimeoutMs(settings: Settings): number {
  const sku = settings.WEBSITE_SKU?.toLowerCase();
  const elsewhere = settings.WEBSITE_INSTANCE_ID || settings.LEGION_SERVICE_HOST || settings.MANAGED_ENVIRONMENT;
  const consumption = sku === 'dynamic' || (sku !== 'flexconsumption' && settings.CONTAINER_NAME && !elsewhere);
  return (consumption ? 5 : 30) * 60_000;
}

/** `host.json` as the host sees it: keys in any letter case, overridden by `AzureFunctionsJobHost__*` settings. */
export class HostConfig {
  private readonly values = new Map<string, string>();

  constructor(
    appRoot: string,
    private readonly settings: Settings,
  ) {
    this.add('', readJsonFile(join(appRoot, 'host.json')));
    for (const [name, value] of Object.entries(settings)) {
      const path = OVERRIDE.exec(name)?.[1];
      if (path && value !== undefined) this.add(path.replaceAll('__', ':'), value);
    }
  }

  /** @param path such as `logging:logLevel:default` */
  get(path: string): string | undefined {
    return this.values.get(path.toLowerCase());
  }

  get openTelemetry(): boolean {
    return this.get('telemetryMode')?.toLowerCase() === 'opentelemetry';
  }

  /** Whether the host sends a category's rows of some level. The provider's own rules win, then the longest prefix. */
  logs(category: string, level: 'information' | 'error'): boolean {
    const parts = category.split('.');
    const names = [...parts.map((_, i) => parts.slice(0, parts.length - i).join('.')), 'default'];
    const sections = [
      `logging:${this.openTelemetry ? 'openTelemetry' : 'applicationInsights'}:logLevel`,
      'logging:logLevel',
    ];
    const rules = sections.flatMap((section) => names.map((name) => this.get(`${section}:${name}`)));
    return LEVELS.indexOf(rules.find(Boolean)?.toLowerCase() ?? 'information') <= LEVELS.indexOf(level);
  }

  get facts(): HostFacts {
    const timeout = this.get('functionTimeout');
    const prefix = (this.get('extensions:http:routePrefix') ?? 'api').replace(/^\/|\/$/g, '');
    const classicRows = this.settings.APPLICATIONINSIGHTS_CONNECTION_STRING && this.logs('Host.Results', 'information');
    return {
      requestRows: this.openTelemetry ? 'sampled' : classicRows ? 'all' : 'none',
      consoleRows: this.logs('Host.Function.Console', 'information'),
      copiesUserLogs: this.openTelemetry,
      timeoutMs: timeout ? (parseTimeSpan(timeout) ?? Infinity) : defaultTimeoutMs(this.settings),
      routePrefix: prefix && `${prefix}/`,
    };
  }

  private add(path: string, value: unknown): void {
    if (typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean')
      this.values.set(path.toLowerCase(), String(value));
    else for (const [key, item] of Object.entries(value ?? {})) this.add(path ? `${path}:${key}` : key, item);
  }
}
