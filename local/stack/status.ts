// What the viewer and the commands ask of the stack: what is running and waiting, how to connect, and to send a message.
import { parseTraceparent } from '../../shared/internal/rows';
import { HttpError, unknownName } from '../../shared/internal/helpers';
import { triggerOf } from '../../shared/internal/host';
import { loadedApps } from '../host/hosts';
import type { Backlog, RunningTransport, StackContext } from '../transports/transport';
import { ownSettings, type Connections } from './connections';
import { MAX_MESSAGE_BYTES, readBody, sendJson, type Route } from './http';
import { wiringOf } from './wiring';

export interface Status {
  faults: object;
  backlog: (Backlog & { transport: string })[];
  /** `trigger` is the binding's type without "Trigger". A `route` is a whole path, and takes any method unless `methods` says. */
  functions: { app: string; name: string; trigger: string; route?: string; methods?: string[] }[];
  destinations: { transport: string; name: string }[];
}

async function statusOf({ hosts, faults }: StackContext, transports: readonly RunningTransport[]): Promise<Status> {
  const apps = loadedApps(hosts);
  const backlogs = transports.map(async ({ name, broker }) =>
    ((await broker.backlog?.(apps)) ?? []).map((backlog) => ({ transport: name, ...backlog })),
  );
  return {
    faults: faults.plan,
    backlog: (await Promise.all(backlogs)).flat(),
    functions: apps.flatMap((app) =>
      app.functions.map((metadata) => {
        const { route, methods } = wiringOf(transports, app, metadata) ?? {};
        const trigger = triggerOf(metadata).type.replace(/trigger$/i, '');
        return { app: app.name, name: metadata.name, trigger, route, methods };
      }),
    ),
    destinations: transports.flatMap(({ name: transport, broker }) =>
      [...new Set(broker.destinations?.(apps))].map((name) => ({ transport, name })),
    ),
  };
}

const connectionsOf = ({ origin, folder, endpoints, hosts }: StackContext): Connections => ({
  origin,
  folder,
  ...endpoints,
  apps: hosts.map(({ options, latest }) => ({
    name: options.name,
    root: options.appRoot,
    settings: ownSettings(latest?.settings ?? options.settings(), endpoints),
  })),
});

function decode(name: string): string {
  try {
    return decodeURIComponent(name);
  } catch {
    throw new HttpError(400, `"${name}" is not percent-encoded as a URL must be`);
  }
}

export const statusRoutes = (context: StackContext, transports: readonly RunningTransport[]): Route[] => [
  {
    pattern: /^GET \/_tracehop\/status$/,
    serve: async (_request, response) => sendJson(response, 200, await statusOf(context, transports)),
  },
  {
    pattern: /^GET \/_tracehop\/connections$/,
    serve: (_request, response) => sendJson(response, 200, connectionsOf(context)),
  },
  {
    pattern: /^POST \/_tracehop\/send\/([^/]+)\/(.+)$/,
    async serve(request, response, [transport, destination]) {
      const senders = transports.filter(({ broker }) => 'send' in broker);
      const broker = senders.find(({ name }) => name === transport)?.broker;
      if (!broker)
        throw new HttpError(
          404,
          unknownName(
            'transport',
            transport!,
            senders.map(({ name }) => name),
          ),
        );
      const { headers } = request;
      const traced = await broker.send!(decode(destination!), await readBody(request, MAX_MESSAGE_BYTES), headers);
      sendJson(response, 202, { traceId: traced ? parseTraceparent(String(headers.traceparent))?.traceId : undefined });
    },
  },
];
