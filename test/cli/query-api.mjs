// Azure Monitor's query API on loopback, after https://learn.microsoft.com/azure/azure-monitor/logs/api/overview, and an
// `az` that is signed in. Nothing here runs KQL: a query is checked by Microsoft's parser, and answered with the columns
// that it projects, for the newest rows in its time span.
import { chmodSync, readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { folderWith, ROOT, serve } from '../support/basics.mjs';
import { resultTable } from '../support/exports.mjs';
import { anyIdentity } from '../support/identity.mjs';

const TOKEN = 'token-of-the-user';
const problem = (status, code, message, innererror) => ({ status, body: { error: { code, message, innererror } } });

export const ANSWERS = {
  noRole: problem(403, 'InsufficientAccessError', 'The provided credentials have insufficient access'),
  notFound: problem(404, 'WorkspaceNotFoundError', 'The workspace could not be found'),
  otherTenant: problem(403, 'InvalidTokenError', 'The provided authentication is not valid for this resource', {
    code: 'SignatureVerificationFailed',
    message: 'Could not validate the request',
  }),
  throttled: (seconds) => ({
    ...problem(429, 'ThrottledError', 'Too many requests'),
    headers: { 'retry-after': seconds },
  }),
  basicPlan: problem(400, 'BadArgumentError', 'The request had some invalid properties', {
    code: 'UnsupportedApiQueryValidationError',
    message: 'Basic Logs tables are not supported by this API',
  }),
  timeout: { status: 504, body: '<html>Gateway Timeout</html>' },
  hangUp: {},
  partial: {
    error: {
      code: 'PartialError',
      message: 'There were some errors when processing your query.',
      details: [
        {
          code: 'EngineError',
          message: 'Something went wrong processing your query on the server.',
          innererror: {
            code: '-2133196797',
            message: 'The results of this query exceed the set limit of 64000000 bytes',
          },
        },
      ],
    },
  },
};

/** The list of texts that a query declares. */
export const textsIn = (query) =>
  JSON.parse(Buffer.from(/let texts = [^']*'([^']*)'/.exec(query)?.[1] ?? btoa('[]'), 'base64'));

const faults = new Map();

/** Queries that differ only in their times and encoded texts are parsed once. */
async function faultOf(query, schema) {
  const { faultsOf } = await import('./kql-parser.mjs');
  const { CLASSIC_TABLES, WORKSPACE_TABLES } = await import('../support/log-tables.mjs');
  const form = schema + query.replace(/(?<=datetime\()[\d-]{10}T[\d:.]{12}Z|(?<=tostring\(')[\w+/=]+/g, '*');
  if (!faults.has(form)) faults.set(form, faultsOf(query, schema === 'workspace' ? WORKSPACE_TABLES : CLASSIC_TABLES));
  return faults.get(form)[0];
}

/** The columns of a query's last `project`. One that ends by counting has none of the tables'. */
function projectedBy(query) {
  const [, operator, columns] = [...query.matchAll(/\| (project|summarize) (.*)/g)].at(-1);
  return operator === 'project' ? columns.split(', ') : [];
}

/**
 * `scopes` has, by workspace or resource id, `{ rows, answers, error, most, run }`. The answers are given first, one to a
 * request. A result of over `most` rows is cut, as a partial one. `run(query, rows)` gives the body for a query that it
 * can answer better. With `parse: false` no query is checked, which spares a process the parser's start.
 */
export async function queryApi(scopes, { parse = true, certificate } = {}) {
  const { key, cert } = certificate ?? (await anyIdentity());
  const requests = [];

  async function answer({ url, method, headers }, { query, timespan }) {
    const [, workspace, resource] = /^\/v1(?:\/workspaces\/([^/]+)|(\/subscriptions\/.+))\/query$/.exec(url) ?? [];
    const schema = workspace ? 'workspace' : 'classic';
    requests.push({ id: workspace ?? resource, headers, query, timespan });
    if (headers.authorization !== `Bearer ${TOKEN}`) return problem(401, 'AuthorizationRequiredError', 'No token');
    const scope = method === 'POST' && scopes[workspace ?? resource];
    if (!scope) return ANSWERS.notFound;
    if (scope.answers?.length) return scope.answers.shift();
    const fault = parse && (await faultOf(query, schema));
    if (fault) return problem(400, 'BadArgumentError', 'Invalid properties', { code: 'SemanticError', message: fault });
    const [from, to] = timespan.split('/').map(Date.parse);
    const rows = scope.rows.filter(({ time }) => time >= from && time < to);
    const body = await scope.run?.(query, rows);
    if (body) return { status: body.error ? 400 : 200, body };
    const before = Date.parse(/< datetime\((.*)\)/.exec(query)?.[1]) || Infinity;
    const asked = Number(/\| top (\d+)/.exec(query)?.[1] ?? 0);
    const page = rows.filter(({ time }) => time < before).sort((a, b) => b.time - a.time);
    const given = page.slice(0, asked);
    const table = resultTable(given.slice(0, scope.most), { schema, columns: projectedBy(query) });
    return {
      status: 200,
      body: { tables: [table], error: given.length > scope.most ? ANSWERS.partial.error : scope.error },
    };
  }

  const origin = await serve(
    async (request, response) => {
      const { status, headers, body } = await answer(request, await json(request));
      if (!status) return void request.socket.destroy();
      const isText = typeof body === 'string';
      response.writeHead(status, { 'content-type': isText ? 'text/html' : 'application/json', ...headers });
      response.end(isText ? body : JSON.stringify(body));
    },
    (listener) => createServer({ key, cert }, listener),
  );

  const signedIn = JSON.stringify({ accessToken: TOKEN, expires_on: Math.floor(Date.now() / 1000) + 3600 });
  const folder = folderWith({
    'ca.pem': cert,
    'bin/az': `#!/bin/sh\necho "$@" >> "$HOME/az.log"\necho '${signedIn}'\n`,
    'sockets.log': '',
  });
  chmodSync(join(folder, 'bin/az'), 0o755);
  return {
    requests,
    certificate: { key, cert },
    logged: (name) => readFileSync(join(folder, `${name}.log`), 'utf8'),
    /** A whole environment: no real sign-in can be found in it, and nothing but loopback can be reached. */
    env: {
      HOME: folder,
      PATH: join(folder, 'bin'),
      TRACEHOP_LOGS_ENDPOINT: origin.replace('http:', 'https:'),
      NODE_EXTRA_CA_CERTS: join(folder, 'ca.pem'),
      NODE_OPTIONS: `--require ${JSON.stringify(join(ROOT, 'test/support/watch-sockets.cjs'))}`,
      SOCKET_LOG: join(folder, 'sockets.log'),
    },
  };
}
