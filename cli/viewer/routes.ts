import { readFile } from 'node:fs/promises';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { join } from 'node:path';
import { HttpError } from '../../shared/http/problem';
import type { RowStore } from '../../local/ingestion/row-store';
import { sendJson } from '../../local/stack/http';
import { mapHops } from './hops';
import { findTraces, listTraces, viewTrace } from './traces';

const FILES = new Map([
  ['', ['index.html', 'text/html']],
  ['style.css', ['style.css', 'text/css']],
  ['main.js', ['main.js', 'text/javascript']],
]);
const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

export async function serveViewer(
  store: RowStore,
  { pathname, searchParams }: URL,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  if (request.method !== 'GET') throw new HttpError(404, `The local stack has no ${request.method} ${pathname}`);
  if (pathname === '/_tracehop') return void response.writeHead(308, { location: '/_tracehop/' }).end();
  const path = pathname.slice('/_tracehop/'.length);
  if (path === 'api/hops') return sendJson(response, 200, mapHops(store));
  if (path === 'api/traces')
    return sendJson(response, 200, listTraces(store, searchParams.get('q') ?? '', searchParams.has('troubled')));
  if (path === 'api/trace')
    return sendJson(
      response,
      200,
      findTraces(store, searchParams.get('id') ?? '')
        .slice(-10)
        .map((id) => viewTrace(store, id)),
    );

  const [file, type] = FILES.get(path) ?? [];
  if (!file) throw new HttpError(404, `The local stack has no ${pathname}`);
  const content = await readFile(join(__dirname, 'page', file));
  response.writeHead(200, {
    'content-type': `${type}; charset=utf-8`,
    'content-security-policy': POLICY,
    'x-content-type-options': 'nosniff',
    'cache-control': 'no-cache',
  });
  response.end(content);
}
