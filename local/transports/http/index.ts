import { Agent, type IncomingMessage, type ServerResponse } from 'node:http';
import { hasTrigger, triggerOf, type FunctionMetadata } from '../../../shared/internal/host';
import { HttpError } from '../../../shared/internal/helpers';
import { templateOf } from '../../../shared/transports/http/host-routes';
import type { AppInfo } from '../../host/app';
import { ExternalHost } from '../../host/external-host';
import type { AppHost } from '../../host/hosts';
import { isOwn, proxy } from '../../stack/http';
import { ISSUER_PATH } from '../../stack/issuer';
import type { Broker, LocalTransport, StackContext } from '../transport';
import { checks } from './checks';
import { byName, describeLoss, shadowedRoutes, type HttpRoute } from './overlap';
import { reservation } from './reserved';
import { headersOf, serveFunction } from './trigger';

const DEV_USER = { sub: 'local-admin', tenant: 'local', roles: ['admin'] };

const agent = new Agent({ keepAlive: true, timeout: 2000 });

const routeOf = (app: AppInfo, metadata: FunctionMetadata): HttpRoute & { app: AppInfo; methods?: string[] } => ({
  app,
  name: `${app.name}/${metadata.name}`,
  template: templateOf(metadata, app.config.facts.routePrefix) || '/',
  methods: triggerOf(metadata).methods as string[] | undefined,
});

const isCatchAll = ({ template }: HttpRoute): boolean => template.includes('{*');

/** The routes that another app takes, having been given first, or another function of the same app. */
function clashes(apps: readonly AppInfo[]): string[] {
  const routes = apps.flatMap((app) =>
    byName(app.functions.filter((one) => hasTrigger(one, 'http'))).map((one) => routeOf(app, one)),
  );
  return shadowedRoutes(routes).flatMap((shadowed) => {
    const { route, by } = shadowed;
    if (route.app !== by.app && isCatchAll(by) && !isCatchAll(route)) return [];
    const why = route.app === by.app ? 'whose name sorts first' : 'whose app was given first';
    return `Route clash: ${describeLoss(shadowed)} goes to ${by.name} (${by.template}), ${why}.`;
  });
}

const reservedRoutes = ({ name, functions }: AppInfo): string[] =>
  functions.flatMap((one) => {
    const why = hasTrigger(one, 'http') && reservation(templateOf(one, ''));
    return why ? `Reserved route of ${name}/${one.name}: ${why}.` : [];
  });

/**
 * The first app that has a request's route, where a catch-all comes after every other app's routes. Failing that, one
 * that cannot load, which may have it; or else the first.
 */
async function hostFor(hosts: readonly AppHost[], { method, url }: IncomingMessage): Promise<AppHost> {
  if (hosts.length === 1) return hosts[0]!;
  let catchingAll: AppHost | undefined;
  let broken: AppHost | undefined;
  for (const host of hosts) {
    const app = host.latest ?? (await host.app().catch(() => undefined));
    const found = app?.route(method!, url!.split('?', 1)[0]!);
    if (!app) broken ??= host;
    else if (found && isCatchAll(routeOf(app, found.metadata))) catchingAll ??= host;
    else if (found) return host;
  }
  return catchingAll ?? broken ?? hosts[0]!;
}

async function passOn(host: ExternalHost, request: IncomingMessage, response: ServerResponse): Promise<void> {
  try {
    await proxy(request, response, { port: (await host.app()).port, agent, headers: headersOf(request) });
  } catch (error) {
    throw new HttpError(502, `The host did not answer: ${(error as Error).message}`);
  }
}

function start({ hosts, origin, issuer }: StackContext): Broker {
  let devToken: Promise<string> | undefined;

  /** The fixed user exists here alone: the app gets a real token and verifies it as any other. */
  async function addDevUser(host: AppHost, { headers }: IncomingMessage): Promise<void> {
    if ('authorization' in headers || 'x-api-key' in headers) return;
    const settings = (await host.app().catch(() => undefined))?.settings ?? {};
    if (/^(?:off|false|0)$/i.test(settings.TRACEHOP_DEV_USER ?? '')) return;
    if (!Object.values(settings).includes(origin + ISSUER_PATH)) return;
    headers.authorization = `Bearer ${await (devToken ??= issuer.token(DEV_USER, '1y'))}`;
  }

  return {
    async serve(request, response) {
      const host = await hostFor(hosts, request);
      if (isOwn(request)) await addDevUser(host, request);
      await (host instanceof ExternalHost ? passOn(host, request, response) : serveFunction(host, request, response));
    },
    manualInput(_text, { name }) {
      throw new HttpError(404, `${name} is an HTTP function: call its route`);
    },
    wiring(app, metadata) {
      const { template, methods } = routeOf(app, metadata);
      return { text: `${methods?.join(',') ?? '*'} ${template}`, route: template, methods };
    },
    warnings: (apps) => [...clashes(apps), ...apps.flatMap(reservedRoutes)],
  };
}

export const http: LocalTransport = { name: 'http', trigger: 'httpTrigger', output: 'http', checks, start };
