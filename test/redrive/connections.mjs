// Away from the local stack's folder: the rows are an export, and the way to the brokers is a setting or a sign-in.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { chmodSync, cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { request } from 'node:http';
import { createServer } from 'node:https';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { before, test } from 'node:test';
import { BrokerError } from '../../dist/cli/redrive/brokers/failures.js';
import { newCertificate } from '../../dist/local/ingestion/certificate.js';
import { queryApi } from '../cli/query-api.mjs';
import { folderWith, has, only, ROOT, serve, until } from '../support/basics.mjs';
import { ordersOf } from './shop.mjs';

const require = createRequire(import.meta.url);
/** Of the servers that stand for Azure. It is not the local stack's, which no command trusts. */
export const CERTIFICATE = await newCertificate();

export function connectionCases(shop) {
  const { amqp, storage, applicationInsights } = shop.connections;
  let exported;

  before(async () => {
    await Promise.all([shop.strand('reserve', ordersOf('A', 4)), shop.strand('pack', ordersOf('P', 3))]);
    shop.breaks();
    exported = readFileSync(shop.stack.rows.path);
  });

  function elsewhere(Values, args, options, run = shop.run) {
    const cwd = folderWith({ 'rows.jsonl': exported, 'local.settings.json': { Values } });
    return run(['redrive', ...args, '--file', 'rows.jsonl'], { cwd, ...options });
  }
  const oneSentence = (start) => ({ code: 1, err: new RegExp(`^(?:.*…\\n)*tracehop: ${start}[^\\n]*\\n$`) });

  test('it takes the setting that each trigger names, though another could be meant', async () => {
    const Other = amqp.replace(/SharedAccessKeyName=[^;]*/, 'SharedAccessKeyName=other');
    const sent = await elsewhere({ Other, Bus: amqp, AzureWebJobsStorage: storage }, ['A-0', 'P-0', '--yes']);
    has(sent, { code: 0, out: /Sent 2 of 2/, err: /Without APPLICATIONINSIGHTS_CONNECTION_STRING/ });
    await until(() => shop.handled('reserve').includes('A-0') && shop.handled('pack').includes('P-0'));

    has(await elsewhere({}, ['A-1']), oneSentence('No setting here leads to the Service Bus queue orders'));
    has(await elsewhere({ Other, Live: amqp }, ['A-1']), oneSentence('Several settings could lead to'));
    const named = await elsewhere({ Other }, ['A-1', '--connection', 'Live', '--json'], { env: { Live: amqp } });
    has(named, { code: 0, json: { matched: 1 } });
  });

  test('a missing package is one sentence, and the other broker is reached without it', async () => {
    const copy = folderWith({ 'package.json': readFileSync(join(ROOT, 'package.json')) });
    cpSync(join(ROOT, 'dist'), join(copy, 'dist'), { recursive: true, filter: (path) => !path.endsWith('.ts') });
    const modules = join(ROOT, 'node_modules');
    mkdirSync(join(copy, 'node_modules/@azure'), { recursive: true });
    for (const name of [...readdirSync(modules), ...readdirSync(join(modules, '@azure')).map((one) => `@azure/${one}`)])
      if (!/^\.|^@azure(?:\/service-bus)?$/.test(name))
        symlinkSync(join(modules, name), join(copy, 'node_modules', name), 'junction');
    const run = (key) =>
      elsewhere(
        { Bus: amqp, AzureWebJobsStorage: storage },
        [key],
        { cli: join(copy, 'dist/cli/main.js') },
        shop.runAlone,
      );
    has(await run('A-1'), oneSentence('.* npm install --save-dev @azure/service-bus'));
    has(await run('P-1'), { code: 0, out: /--yes sends 1 letter/ });
  });

  test(
    'with a sign-in: none, one without the role, and one that may send',
    { skip: process.platform === 'win32' },
    async () => {
      const token = ['{}', '{"upn":"on-call@example.com"}', '']
        .map((part) => Buffer.from(part).toString('base64url'))
        .join('.');
      const bin = folderWith({
        az: `#!/bin/sh\necho '${JSON.stringify({ accessToken: token, expires_on: 4_102_444_800 })}'`,
      });
      chmodSync(join(bin, 'az'), 0o755);

      // Stands before the local queues as Azure's check of a token would.
      let mayRead = false;
      const { AccountSASPermissions, QueueServiceClient } = require('@azure/storage-queue');
      const permissions = AccountSASPermissions.parse('rwdlacup');
      const signed = new URL(
        QueueServiceClient.fromConnectionString(storage).generateAccountSasUrl(undefined, permissions),
      );
      const origin = await serve(
        (asked, answer) => {
          const { authorization, ...headers } = asked.headers;
          if (!mayRead || authorization !== `Bearer ${token}`)
            return answer.writeHead(403, { 'x-ms-error-code': 'AuthorizationPermissionMismatch' }).end();
          const url = `${signed.origin}${asked.url}${asked.url.includes('?') ? '&' : '?'}${signed.searchParams}`;
          asked.pipe(
            request(url, { method: asked.method, headers }, (got) =>
              got.pipe(answer.writeHead(got.statusCode, got.headers)),
            ),
          );
        },
        (listener) => createServer(CERTIFICATE, listener),
      );
      const settings = {
        AzureWebJobsStorage__queueServiceUri: origin.replace('http:', 'https:') + signed.pathname,
        APPLICATIONINSIGHTS_CONNECTION_STRING: applicationInsights,
      };
      const unset = Object.fromEntries(
        Object.keys(process.env).flatMap((name) => (/^AZURE_/.test(name) ? [[name, undefined]] : [])),
      );
      const run = (PATH) => elsewhere(settings, ['P-2', '--yes'], { env: { ...unset, PATH } });

      has(await run(folderWith()), oneSentence('You are not signed in to Azure: run "az login"'));
      has(
        await run(bin),
        oneSentence('You may not read the queue packing-poison: ask for the role Storage Queue Data Contributor'),
      );
      mayRead = true;
      has(await run(bin), { code: 0, out: /Sent 1 of 1/ });
      has(only(shop.stack.rows.all(), 'tracehop.resent').properties, { 'tracehop.resentBy': 'on-call@example.com' });
      await until(() => shop.handled('pack').includes('P-2'));
    },
  );

  test('a refusal by Service Bus names the role for what was tried', () => {
    const { ServiceBusError } = require('@azure/service-bus');
    const refusal = new ServiceBusError("Unauthorized access. 'Listen' claim(s) are required", 'UnauthorizedAccess');
    const place = { system: 'servicebus', destination: 'orders' };
    assert.match(new BrokerError(refusal, place, 'read').message, /^You may not read .* Data Receiver on it\.$/);
    assert.match(
      new BrokerError(new AggregateError([refusal]), place, 'send').message,
      /^You may not send .* Data Sender on it\.$/,
    );
  });

  test('a letter whose copy is refused stays, and goes with the next run', async () => {
    shop.stack.faults.set({ serviceBus: { fail: 1 } });
    const refused = await shop.run(['redrive', 'A-2', '--yes', '--json']);
    has(refused, { ...oneSentence('Could not send to the Service Bus queue orders'), json: { matched: 1, sent: 0 } });
    assert.equal(await shop.count('reserve'), 3);
    shop.stack.faults.set({});
    has(await shop.run(['redrive', 'A-2', '--yes', '--wait', '60s']), { code: 0, out: /1 order recovered: A-2/ });
  });

  test(
    "a workspace's rows lead to the letter, and tell that its order recovered",
    { skip: process.platform === 'win32' },
    async () => {
      const id = randomUUID();
      const scope = {
        get rows() {
          return shop.stack.rows.all();
        },
      };
      const { env } = await queryApi({ [id]: scope }, { parse: false, certificate: CERTIFICATE });
      const options = { cwd: folderWith(), env: { ...env, Bus: amqp } };
      // A workspace is not asked again for 15 s, so this wait always runs out.
      const wait = `${Math.min(8 * Number(process.env.PATIENCE ?? 1), 20)}s`;
      const run = await shop.run(['redrive', 'A-3', '--workspace', id, '--yes', '--wait', wait, '--json'], options);
      has(run, { code: 0, json: { sent: 1, recovered: ['A-3'] } }, run.err);
    },
  );
}
