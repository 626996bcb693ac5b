import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http';
import { parseJson } from '../../shared/http/json';
import { HttpError } from '../../shared/http/problem';
import { hasTrigger } from '../../shared/host-protocol/rpc';
import { timerInput } from '../../shared/transports/timer/host-input';
import { MAX_REQUEST_BYTES } from '../transports/event-grid/topics';
import { serveFunction } from '../transports/http/trigger';
import { serveViewer } from '../../cli/viewer/routes';
import { readBody, sendError, sendJson } from './http';
import { ISSUER_PATH } from './issuer';
import type { Stack } from './stack';

const DEV_USER = { sub: 'local-admin', tenant: 'local', roles: ['admin'] };

/** Another site's page can reach loopback through the user's browser: directly, or by pointing its own name at it. */
function isOwn({
  headers: { host = '', origin, 'sec-fetch-site': site, 'sec-fetch-dest': destination },
}: IncomingMessage): boolean {
  const embedded = (site === 'cross-site' || site === 'same-site') && destination !== 'document';
  return (
    /^(?:localhost|127\.0\.0\.1|\[::1\])(?::\d+)?$/i.test(host) &&
    (origin === undefined || origin === `http://${host}`) &&
    !embedded
  );
}

const readText = async (request: IncomingMessage): Promise<string> =>
  new TextDecoder().decode(await readBody(request, MAX_REQUEST_BYTES));

async function runByHand({ host }: Stack, name: string, request: IncomingMessage): Promise<void> {
  const app = await host.app();
  const metadata = [...app.functions, ...app.disabled].find((one) => one.name === name && !hasTrigger(one, 'http'));
  if (!metadata) throw new HttpError(404, `No function but an HTTP one is named ${name}`);
  const { input = '' } = Object(parseJson((await readText(request)) || '{}')) as { input?: unknown };
  const data = { string: typeof input === 'string' ? input : JSON.stringify(input) };
  await host.invoke(app, metadata, hasTrigger(metadata, 'timer') ? timerInput(null) : { data, triggerMetadata: {} });
}

async function serveStack(stack: Stack, request: IncomingMessage, response: ServerResponse): Promise<void> {
  const url = new URL(request.url!, stack.origin);
  const route = `${request.method} ${url.pathname}`;
  const topic = /^POST \/_tracehop\/topics\/([\w-]+)(?:\/api\/events)?$/.exec(route)?.[1];
  const byHand = /^POST \/admin\/functions\/([\w-]+)$/.exec(route)?.[1];

  if (topic) {
    await stack.grid.publish(topic, await readText(request));
    return void response.end();
  }
  if (byHand) {
    await runByHand(stack, byHand, request);
    return void response.writeHead(202).end();
  }
  if (route === 'GET /_tracehop/token') {
    const given = (name: string, otherwise: string): string => url.searchParams.get(name) || otherwise;
    const roles = (url.searchParams.has('role') ? url.searchParams.getAll('role') : ['user'])
      .flatMap((role) => role.split(','))
      .filter(Boolean);
    return sendJson(response, 200, {
      token: await stack.issuer.token({ sub: given('sub', 'local-user'), tenant: given('tenant', 'local'), roles }),
    });
  }
  if (route === `GET ${ISSUER_PATH}/keys`) return sendJson(response, 200, stack.issuer.keys);
  if (route === 'PUT /_tracehop/faults') stack.faults.set(parseJson(await readText(request)));
  if (/^(?:GET|PUT) \/_tracehop\/faults$/.test(route)) return sendJson(response, 200, stack.faults.plan);
  return serveViewer(stack.rows, url, request, response);
}

/** The stack's one fixed port: its own routes, and the app's HTTP functions. */
export function frontDoor(stack: Stack): RequestListener {
  let devToken: Promise<string> | undefined;

  /** The fixed user exists here alone: the app gets a real token and verifies it as any other. */
  async function addDevUser(request: IncomingMessage): Promise<void> {
    const { settings } = await stack.host.app().catch(() => ({ settings: undefined }));
    const { headers } = request;
    if (
      !settings ||
      /^(?:off|false|0)$/i.test(settings.TRACEHOP_DEV_USER ?? '') ||
      'authorization' in headers ||
      'x-api-key' in headers
    )
      return;
    if (!Object.values(settings).includes(stack.origin + ISSUER_PATH)) return;
    headers.authorization = `Bearer ${await (devToken ??= stack.issuer.token(DEV_USER, '1y'))}`;
  }

  async function serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const own = isOwn(request);
    if (/^\/(?:_tracehop(?:[/?]|$)|admin\/functions\/)/.test(request.url!)) {
      if (!own) throw new HttpError(403, 'The local stack answers only to this machine, and to its own page');
      return serveStack(stack, request, response);
    }
    if (own) await addDevUser(request);
    return serveFunction(stack.host, request, response);
  }
  return (request, response) => void serve(request, response).catch((error: unknown) => sendError(response, error));
}
