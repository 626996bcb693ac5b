// What the stack's one fixed port serves.
import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http';
import { triggerOf } from '../../shared/internal/host';
import { HttpError, parseJson } from '../../shared/internal/helpers';
import { ExternalHost } from '../host/external-host';
import { transportOf, type RunningTransport, type StackContext } from '../transports/transport';
import { isOwn, proxy, readText, sendError, sendJson, type Route } from './http';
import { ISSUER_PATH, type Issuer } from './issuer';
import { statusRoutes } from './status';

/** Serves what is under `/_tracehop` and is not one of the stack's routes. */
export type Pages = (request: IncomingMessage, response: ServerResponse) => Promise<void>;

const issuerRoutes = (issuer: Issuer): Route[] => [
  {
    pattern: /^GET \/_tracehop\/token$/,
    async serve(_request, response, _groups, { searchParams }) {
      const given = (name: string, otherwise: string): string => searchParams.get(name) || otherwise;
      const roles = (searchParams.has('role') ? searchParams.getAll('role') : ['user'])
        .flatMap((role) => role.split(','))
        .filter(Boolean);
      const token = await issuer.token({ sub: given('sub', 'local-user'), tenant: given('tenant', 'local'), roles });
      sendJson(response, 200, { token });
    },
  },
  {
    pattern: new RegExp(`^GET ${ISSUER_PATH}/keys$`),
    serve: (_request, response) => sendJson(response, 200, issuer.keys),
  },
];

const faultsRoute = ({ faults }: StackContext): Route => ({
  pattern: /^(?:GET|PUT) \/_tracehop\/faults$/,
  async serve(request, response) {
    if (request.method === 'PUT') {
      const { checkPlan } = await import('./fault-plan.js');
      faults.set(checkPlan(parseJson(await readText(request)), faults.possible));
    }
    sendJson(response, 200, faults.plan);
  },
});

/** Runs a function by hand. Where apps share its name, `?app=` chooses. */
const manualRoute = ({ hosts }: StackContext, transports: readonly RunningTransport[]): Route => ({
  pattern: /^POST \/admin\/functions\/([\w-]+)$/,
  async serve(request, response, [name], { searchParams }) {
    const chosen = hosts.filter(({ options }) => options.name === (searchParams.get('app') ?? options.name));
    for (const host of chosen) {
      const { functions, disabled } = await host.app();
      const metadata = [...functions, ...disabled].find((one) => one.name === name);
      if (!metadata) continue;
      if (host instanceof ExternalHost) {
        const { port, keyHeader } = await host.app();
        return void (await proxy(request, response, { port, headers: { ...keyHeader, ...request.headers } }));
      }
      const { input = '' } = Object(parseJson((await readText(request)) || '{}')) as { input?: unknown };
      const text = typeof input === 'string' ? input : JSON.stringify(input);
      const { broker } = transportOf(transports, 'trigger', triggerOf(metadata)) ?? {};
      const given = broker?.manualInput?.(text, metadata) ?? { data: { string: text }, triggerMetadata: {} };
      await host.invoke(await host.app(), metadata, given);
      return void response.writeHead(202).end();
    }
    throw new HttpError(404, `No function is named ${name}`);
  },
});

export function requestListener(
  context: StackContext,
  transports: readonly RunningTransport[],
  pages?: Pages,
): RequestListener {
  const routes = [
    ...transports.flatMap(({ broker }) => broker.routes ?? []),
    ...issuerRoutes(context.issuer),
    ...statusRoutes(context, transports),
    faultsRoute(context),
    manualRoute(context, transports),
  ];
  const apps = transports.find(({ broker }) => 'serve' in broker)!.broker;

  async function serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    if (!/^\/(?:_tracehop(?:[/?]|$)|admin\/functions\/)/.test(request.url!)) return apps.serve!(request, response);
    if (!isOwn(request)) throw new HttpError(403, 'The local stack answers only to this machine, and to its own page');
    const url = new URL(request.url!, context.origin);
    const line = `${request.method} ${url.pathname}`;
    for (const route of routes) {
      const found = route.pattern.exec(line);
      if (found) return route.serve(request, response, found.slice(1), url);
    }
    if (!pages || !url.pathname.startsWith('/_tracehop')) throw new HttpError(404, `The local stack has no ${line}`);
    return pages(request, response);
  }
  return (request, response) => void serve(request, response).catch((error: unknown) => sendError(response, error));
}
