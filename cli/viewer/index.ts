import { readFile } from 'node:fs/promises';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { join } from 'node:path';
import { isOwn, sendError, sendJson } from '../../local/stack/http';
import type { Terms } from '../../shared/internal/analysis';
import { HttpError } from '../../shared/internal/helpers';
import type { RowSource } from '../../shared/internal/sources';
import { answerAbout, tracesAbout } from './answer';
import { mapHops } from './hops';
import { listTraces } from './list';
import type { About } from './model';
import { readings } from './readings';

const BASE = '/_tracehop/';
const FILES = new Map([
  ['', ['index.html', 'text/html']],
  ['style.css', ['style.css', 'text/css']],
  ['main.js', ['main.js', 'text/javascript']],
]);
const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";
/** How many of the newest traces the list and the hops cover. The local stack has its rows in memory, and covers all. */
const RECENT_TRACES = 5000;

export interface ViewerOptions {
  /** The local stack serves the page, which then offers its faults, backlog, dead letters and Send. */
  local?: boolean;
  /** Rows keep arriving and cost nothing to read, so the page asks again by itself. */
  live?: boolean;
  /** Where orders end, as the reader says. */
  terms?: Terms;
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

/** The viewer's page and its JSON, under `/_tracehop/`. It only reads, and answers its own failures. */
export function viewer(
  source: RowSource,
  { local = false, live = local }: ViewerOptions = {},
): (request: IncomingMessage, response: ServerResponse) => Promise<void> {
  const sourceFor = readings(source);
  const recent = local ? Infinity : RECENT_TRACES;

  async function answer(path: string, query: URLSearchParams): Promise<unknown> {
    const text = (name: string): string => query.get(name) ?? '';
    const rows = sourceFor(text('reading'));
    switch (path) {
      case 'api/about':
        return { source: source.name, live, local } satisfies About;
      case 'api/traces':
        return listTraces(rows, {
          text: text('q'),
          troubled: query.has('troubled'),
          page: countOf(query, 'page'),
          recent,
        });
      case 'api/answer':
        return answerAbout(rows, {
          id: text('id'),
          about: text('about'),
          exact: query.has('exact'),
          maxLines: countOf(query, 'rows'),
        });
      case 'api/trace':
        return tracesAbout(rows, text('id'));
      case 'api/hops':
        return mapHops(rows, recent);
      default:
        throw new HttpError(404, `There is no ${BASE}${path}`);
    }
  }

  async function serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    if (!isOwn(request)) throw new HttpError(403, 'The viewer answers only to this machine, and to its own page');
    const [, pathname = '', query] = /^([^?]*)\??(.*)$/s.exec(request.url!)!;
    if (request.method === 'GET' && ['/', BASE.slice(0, -1)].includes(pathname))
      return void response.writeHead(308, { location: BASE }).end();
    if (request.method !== 'GET' || !pathname.startsWith(BASE))
      throw new HttpError(404, `There is no ${request.method} ${pathname}`);
    const path = pathname.slice(BASE.length);
    if (!path.startsWith('api/')) return sendFile(path, response);
    sendJson(response, 200, await answer(path, new URLSearchParams(query)), { 'x-content-type-options': 'nosniff' });
  }
  return (request, response) => serve(request, response).catch((error: unknown) => sendError(response, error));
}
