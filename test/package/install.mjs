// Installs the package into new apps, as a user would. It needs the registry, so it is no part of `npm test`.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { ENV, folderWith, has, newCaller, ROOT, until } from '../support/basics.mjs';
import { serving, tracehop } from '../support/command.mjs';

const npm = (cwd, ...args) =>
  execFileSync('npm', [...args, '--loglevel=error'], { cwd, env: { ...ENV, ...registry }, encoding: 'utf8' });
const registry = Object.fromEntries(Object.entries(process.env).filter(([name]) => /_proxy$/i.test(name)));
const packed = folderWith();
const SOURCES = {
  'npm pack': join(packed, npm(ROOT, 'pack', '--pack-destination', packed).trim().split('\n').at(-1)),
  'a git URL': `git+${pathToFileURL(ROOT).href}`,
};

const FUNCTIONS = `
  const topic = output.eventGrid({ topicEndpointUri: 'TopicUri', topicKeySetting: 'TopicKey' });
  const hub = output.eventHub({ connection: 'Hubs', eventHubName: 'orders' });
  app.http('order', { methods: ['GET'], extraOutputs: [topic], handler(request, context) {
    context.extraOutputs.set(topic, { id: '1', subject: 's', eventType: 'placed', eventTime: new Date(), dataVersion: '1', data: {} });
  } });
  app.eventGrid('approve', { return: hub, handler: () => ({ type: 'approved' }) });
  app.eventHub('ship', { connection: 'Hubs', eventHubName: 'orders', cardinality: 'many', handler() {} });`;
const STYLES = {
  commonjs: (names, from) => `const { ${names} } = require('${from}');`,
  module: (names, from) => `import { ${names} } from '${from}';`,
};

for (const [origin, source] of Object.entries(SOURCES)) {
  for (const [type, load] of Object.entries(STYLES)) {
    test(`from ${origin}, in a ${type} app as func init makes it, one trace crosses both brokers`, async (t) => {
      const cwd = folderWith({
        'package.json': {
          name: 'shop',
          type,
          main: 'src/{index.js,functions/*.js}',
          dependencies: { '@azure/functions': '^4.0.0' },
        },
        'host.json': {
          version: '2.0',
          logging: { applicationInsights: { samplingSettings: { isEnabled: true, excludedTypes: 'Request' } } },
        },
        'local.settings.json': {
          IsEncrypted: false,
          Values: { FUNCTIONS_WORKER_RUNTIME: 'node', AzureWebJobsStorage: '' },
        },
        'src/index.js': `${load('app', '@azure/functions')} ${load('setup', 'tracehop')} setup(); app.setup({ enableHttpStream: true });`,
        'src/functions/all.js': load('app, output', '@azure/functions') + FUNCTIONS,
      });
      npm(cwd, 'install', source);
      assert.equal(existsSync(join(cwd, 'node_modules/azurite')), false);

      const dev = await serving(t, ['npx', '--no', 'tracehop', 'dev'], { cwd });
      const { traceId, traceparent } = newCaller();
      await fetch(`${dev.origin}/api/order`, { headers: { traceparent } });
      await until(
        async () =>
          has(await tracehop(['trace', traceId], { cwd }), { text: /Completed: order → approve → ship\.\ntrace / }) ??
          true,
      );
    });
  }
}
