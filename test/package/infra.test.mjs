import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { test } from 'node:test';
import ignore from 'ignore';
import YAML from 'yaml';
import { startTestApp } from 'tracehop/testing';
import { SETTING_NAMES } from '../../dist/shared/telemetry/config/settings.js';
import { ROOT } from '../support/basics.mjs';
import { BICEP, compile, evaluate, resourcesOf } from '../support/bicep.mjs';
import { SAMPLE } from '../support/stack.mjs';
import { standIns } from '../support/stand-ins.mjs';

const require = createRequire(import.meta.url);
const inBicep = [
  .../settings: \{\n([^]*?)\n {4}\}/
    .exec(readFileSync(join(ROOT, 'infra/main.bicep'), 'utf8'))[1]
    .matchAll(/^ +(\w+):/gm),
].map(([, name]) => name);

test('the templates compile and lint with no warning, and no service takes a shared key', BICEP.needed, () => {
  const main = compile(join(ROOT, 'infra/main.bicep'));
  const keysOff = {
    'Microsoft.Storage/storageAccounts': ({ allowSharedKeyAccess }) => allowSharedKeyAccess === false,
    'Microsoft.EventGrid/topics': ({ disableLocalAuth }) => disableLocalAuth,
    'Microsoft.EventHub/namespaces': ({ disableLocalAuth }) => disableLocalAuth,
    'Microsoft.Insights/components': ({ DisableLocalAuth }) => DisableLocalAuth,
  };
  for (const [type, isOff] of Object.entries(keysOff)) {
    const found = resourcesOf(main).filter((resource) => resource.type === type);
    assert.ok(found.length > 0 && found.every(({ properties }) => isOff(properties)), type);
  }
  assert.doesNotMatch(JSON.stringify(main), /listKeys/i);
  const { parameters } = JSON.parse(readFileSync(join(ROOT, 'infra/main.parameters.json'), 'utf8'));
  assert.deepEqual(
    Object.keys(parameters).filter((name) => !(name in main.parameters)),
    [],
  );
  assert.match(JSON.stringify(compile(join(ROOT, 'infra/subscriptions.bicep'))), /parameters\('appName'\), 'route'/);
});

test("the gateway loads with Bicep's settings, which are all known, and hold what the sample file holds", async () => {
  const value = (name) => SAMPLE[name] ?? (name.endsWith('Uri') ? 'https://127.0.0.1/' : '127.0.0.1');
  const settings = inBicep.filter((name) => !/^(?:APPLICATIONINSIGHTS|languageWorkers)_/.test(name));
  const given = Object.fromEntries(settings.map((name) => [name, value(name)]));
  await startTestApp(() => require('../../dist/functions/index.js'), { ...given, GATEWAY_SUBSCRIBERS: '' });

  const { schema, CONNECTIONS } = require('../../dist/functions/gateway/settings.js');
  const known = new Set([...Object.keys(schema.shape), ...Object.values(CONNECTIONS), ...SETTING_NAMES]);
  const deployed = new Set(settings.map((name) => name.split('__')[0]));
  assert.deepEqual(
    [...deployed].filter((name) => !known.has(name)),
    [],
  );
  // Flex Consumption refuses this one, and Core Tools needs it.
  assert.deepEqual(
    Object.keys(SAMPLE).filter((name) => SAMPLE[name] && !deployed.has(name) && !inBicep.includes(name)),
    ['FUNCTIONS_WORKER_RUNTIME'],
  );
  for (const connection of Object.values(CONNECTIONS))
    assert.ok(inBicep.includes(`${connection}__clientId`), connection);
});

test('a subscriber gets what passes its filter, and of replays only its own', BICEP.needed, () => {
  const { subscriptions, reserved } = evaluate(
    { 'modules/delivery.bicep': 'subscriptionsOf, reservedNamesOf' },
    `{
      subscriptions: subscriptionsOf([
        { name: 'Billing', functionId: '/bill', filter: { includedEventTypes: ['order.placed'], advancedFilters: [{ operatorType: 'NumberGreaterThan', key: 'data.total', value: 0 }] } }
        { name: 'audit', destination: { endpointType: 'StorageQueue' } }
      ])
      reserved: reservedNamesOf([{ name: 'Route' }, { name: 'billing-replay' }, { name: 'router' }])
    }`,
  );
  const paid = { operatorType: 'NumberGreaterThan', key: 'data.total', value: 0 };
  const toAll = { operatorType: 'IsNullOrUndefined', key: 'tracehopto' };
  const to = (name) => ({ operatorType: 'StringIn', key: 'tracehopto', values: [name] });
  const bill = { endpointType: 'AzureFunction', properties: { resourceId: '/bill', maxEventsPerBatch: 1 } };
  const includedEventTypes = ['order.placed'];
  const queue = { endpointType: 'StorageQueue' };
  assert.deepEqual(subscriptions, [
    { name: 'billing', destination: bill, filter: { includedEventTypes, advancedFilters: [paid, toAll] } },
    {
      name: 'billing-replay',
      destination: bill,
      filter: { includedEventTypes, advancedFilters: [paid, to('billing')] },
    },
    { name: 'audit', destination: queue, filter: { advancedFilters: [toAll] } },
    { name: 'audit-replay', destination: queue, filter: { advancedFilters: [to('audit')] } },
  ]);
  assert.deepEqual(reserved, ['route', 'billing-replay']);
});

test("azd ships the package's node_modules, which it does only where no ignore file excludes them", () => {
  assert.match(readFileSync(join(ROOT, 'azure.yaml'), 'utf8'), /^ {4}remoteBuild: false$/m);
  assert.equal(
    ignore()
      .add(readFileSync(join(ROOT, '.funcignore'), 'utf8'))
      .ignores('node_modules/'),
    false,
  );
});

const deletedVault = (group, location) => ({
  properties: {
    vaultId: `/subscriptions/s/resourceGroups/${group}/providers/Microsoft.KeyVault/vaults/kv-abc`,
    location,
  },
});
for (const [situation, env, deleted, expected] of [
  ['a new environment', {}, [], ['GATEWAY_PLAIN_DATA=true', 'GATEWAY_RECOVER_VAULT=false']],
  ['one that is deployed', { APP_NAME: 'func-abc' }, [], ['GATEWAY_PLAIN_DATA=false', 'GATEWAY_RECOVER_VAULT=false']],
  [
    'one that was torn down',
    { GATEWAY_PLAIN_DATA: 'true' },
    [deletedVault('RG-shop', 'westeurope')],
    ['GATEWAY_RECOVER_VAULT=true'],
  ],
  [
    "others' deleted vaults",
    { GATEWAY_PLAIN_DATA: 'false' },
    [deletedVault('rg-shop2', 'westeurope'), deletedVault('rg-shop', 'eastus')],
    ['GATEWAY_RECOVER_VAULT=false'],
  ],
]) {
  test(`before azd provisions: ${situation}`, () => {
    const { PATH, calls } = standIns({ az: (_, vaults) => vaults, azd: () => null }, deleted);
    execFileSync(process.execPath, [join(ROOT, 'infra/preprovision.mjs')], {
      env: { PATH, AZURE_ENV_NAME: 'shop', AZURE_LOCATION: 'westeurope', AZURE_SUBSCRIPTION_ID: 's', ...env },
    });
    const set = calls().filter(({ program }) => program === 'azd');
    assert.deepEqual(
      set.map(({ args }) => args.slice(2).join('=')),
      expected,
    );
  });
}

test('the package is made by a hook of the service, which "azd deploy" runs', () => {
  const { services, hooks } = YAML.parse(readFileSync(join(ROOT, 'azure.yaml'), 'utf8'));
  const { posix, windows } = services.gateway.hooks.prepackage;
  assert.deepEqual([posix.run, windows.run, hooks.prepackage], ['npm run package', 'npm run package', undefined]);
});
