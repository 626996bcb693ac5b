import { readFile } from 'node:fs/promises';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { join } from 'node:path';
import { isOwn, sendError, sendJson } from '../../local/stack/http';
import { HttpError } from '../../shared/internal/helpers';
import type { RowSource } from '../../shared/internal/sources';
import { answerAbout } from './answer';
import type { About } from './model';
import { listOrders, overviewOf } from './orders';
import { Readings, type ReadOptions } from './readings';
import { runRedrive } from './redrive';

const BASE = '/_tracehop/';
const FILES = new Map([
  ['', ['index.html', 'text/html']],
  ['style.css', ['style.css', 'text/css']],
  ['main.js', ['main.js', 'text/javascript']],
]);
const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

export interface ViewerOptions extends ReadOptions {
  /** The local stack serves the page, which then offers its faults, backlog, dead letters and Send. */
  local?: boolean;
  /** The local stack's. With it, the page can send a group's dead letters again. */
  dataFolder?: string;
  /** What a command needs to read the same rows, as it is typed. */
  flags?: string;
}

function countOf(query: URLSearchParams, name: string): number | undefined {
  const text = query.get(name);
  if (!text) return undefined;
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new HttpError(400, `"${name}" must be a whole number from 1, not "${text}"`);
  return Number(text);
}

async function sendFile(path: string, response: ServerResponse): Promise<void> {
  const [file, type] = FILES.get(path) ?? [];
  if (!file) throw new HttpError(404, `There is no ${BASE}${path}`);
  const content = await readFile(join(__dirname, 'page', file));
  response.writeHead(200, {
    'content-type': `${type}; charset=utf-8`,
    'content-security-policy': POLICY,
    'x-content-type-options': 'nosniff',
    'cache-control': 'no-cache',
  });
  response.end(content);
}

/**
 * The viewer's page and its JSON, under `/_tracehop/`. It answers its own failures.
 * @param readings the source's, for a caller that has it read before the first page is asked for
 */
export function viewer(
  source: RowSource,
  { local = false, live = local, flags = '', dataFolder, ...options }: ViewerOptions = {},
  readings = new Readings(source, { live, ...options }),
): (request: IncomingMessage, response: ServerResponse) => Promise<void> {
  async function answer(route: string, query: URLSearchParams): Promise<unknown> {
    const text = (name: string): string => query.get(name) ?? '';
    const question = { id: text('id'), about: text('about'), rows: countOf(query, 'rows') };
    const filter = { groups: query.getAll('group'), state: text('state'), function: text('function'), text: text('q') };
    const page = countOf(query, 'page');
    switch (route) {
      case 'GET api/about':
        return { source: source.name, live, local } satisfies About;
      case 'GET api/overview':
        return overviewOf(await readings.current(), flags);
      case 'GET api/orders':
        return listOrders(await readings.current(), { ...filter, page }, flags);
      case 'GET api/answer':
        return answerAbout(await readings.current(), question);
      case 'GET api/trace':
        return [(await answerAbout(await readings.current(), question)).work ?? []].flat();
      case 'POST api/redrive':
        if (!dataFolder) throw new HttpError(404, 'Only the viewer of "tracehop dev" sends anything');
        return runRedrive(dataFolder, query);
      case 'POST api/refresh':
        readings.refresh();
        return {};
      default:
        throw new HttpError(404, `The viewer has no ${route}`);
    }
  }

  async function serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    if (!isOwn(request)) throw new HttpError(403, 'The viewer answers only to this machine, and to its own page');
    const [, pathname = '', query] = /^([^?]*)\??(.*)$/s.exec(request.url!)!;
    const path = pathname.slice(BASE.length);
    if (pathname.startsWith(`${BASE}api/`)) {
      const body = await answer(`${request.method} ${path}`, new URLSearchParams(query));
      return sendJson(response, 200, body, { 'x-content-type-options': 'nosniff' });
    }
    if (request.method === 'GET' && ['/', BASE.slice(0, -1)].includes(pathname))
      return void response.writeHead(308, { location: BASE }).end();
    if (request.method !== 'GET' || !pathname.startsWith(BASE))
      throw new HttpError(404, `There is no ${request.method} ${pathname}`);
    return sendFile(path, response);
  }
  return (request, response) => serve(request, response).catch((error: unknown) => sendError(response, error));
}
