import assert from 'node:assert/strict';
import { cpSync, existsSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { test } from 'node:test';
import { folderWith, only, ROOT } from '../support/basics.mjs';
import { BICEP, compile, resourcesOf } from '../support/bicep.mjs';
import { tracehop } from '../support/command.mjs';
import { standIns } from '../support/stand-ins.mjs';

const GUID = '0f8fad5b-d9cb-469f-a165-70867728950e';
const idOf = (subscription, group, path) => `/subscriptions/${subscription}/resourceGroups/${group}/providers/${path}`;
const WORKSPACE = idOf('central', 'logs(eu)', 'Microsoft.OperationalInsights/workspaces/log-all');
const TEAM = idOf('central', 'ops', 'microsoft.insights/actionGroups/team');
const insights = (group, name, WorkspaceResourceId) => ({
  id: idOf('apps', group, `microsoft.insights/components/${name}`),
  location: 'eastus',
  properties: { WorkspaceResourceId },
});
const site = (name, identity) => ({ id: idOf('apps', 'shop', `Microsoft.Web/sites/${name}`), identity });
const assigned = (...names) => ({
  type: 'UserAssigned',
  principalId: null,
  userAssignedIdentities: Object.fromEntries(
    names.map((name) => [name, { principalId: `${name}-principal`, clientId: `${name}-client` }]),
  ),
});
const RESOURCES = [
  { id: WORKSPACE, location: 'westeurope', customerId: GUID, properties: { customerId: GUID } },
  insights('shop', 'shop', WORKSPACE),
  insights('shop', 'old'),
  insights('a', 'twin', WORKSPACE),
  insights('b', 'twin', WORKSPACE),
  site('billing', { type: 'SystemAssigned', principalId: 'billing-principal', userAssignedIdentities: null }),
  site('flex', assigned('one')),
  site('many', assigned('one', 'two')),
  site('bare', null),
];

function az(args, { resources, refusal }) {
  const flag = (name) => args.find((arg) => arg.startsWith(`--${name}=`)).slice(name.length + 3);
  const command = args
    .slice(
      0,
      args.findIndex((arg) => arg.startsWith('-')),
    )
    .join(' ');
  if (command === 'resource show') return resources.find(({ id }) => id === flag('ids'));
  if (command === 'resource list') return resources.filter(({ id }) => new RegExp(flag('resource-type'), 'i').test(id));
  if (command === 'monitor log-analytics workspace list') return resources.filter(({ customerId }) => customerId);
  if (refusal) throw new Error(refusal);
  if (command === 'deployment group what-if') return 'Resource changes: 13 to create.';
  if (command === 'deployment group create')
    return { properties: { outputs: { workbookUrl: { value: 'the-address' } } } };
  throw new Error(`unknown command: ${command}`);
}

async function monitor(args, refusal) {
  const { PATH, calls } = standIns({ az }, { resources: RESOURCES, refusal });
  const result = await tracehop(['monitor', ...args], { cwd: folderWith(), env: { PATH } });
  return { ...result, deployments: calls().filter(({ args }) => args[0] === 'deployment') };
}

for (const resource of ['Shop', RESOURCES[1].id, 'log-all', GUID.toUpperCase()]) {
  test(`from ${resource}, it deploys to the workspace's own subscription, group and region`, async () => {
    const { code, text, deployments } = await monitor([resource]);
    assert.equal(code, 0, text);
    const { args, file } = only(deployments);
    assert.ok(args.includes('--subscription=central') && args.includes('--resource-group=logs(eu)'), args.join(' '));
    assert.deepEqual([file.parameters.workspaceName.value, file.parameters.location.value], ['log-all', 'westeurope']);
    assert.match(text, /Workbook +the-address\n.*stopped.*\nNotifies +nobody/);
    assert.equal(existsSync(dirname(args.find((arg) => arg.startsWith('@')).slice(1))), false);
  });
}

test(
  'what it hands to az is a shipped template that compiles, and parameters that it takes',
  BICEP.needed,
  async () => {
    const { deployments } = await monitor([
      'shop',
      '--email',
      "o'neil@example.com",
      '--action-group',
      TEAM,
      '--disable',
      'failing',
      '--app',
      'billing',
    ]);
    const { args, file } = only(deployments);
    const path = args.find((arg) => arg.startsWith('--template-file=')).split('=')[1];
    const { files } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
    assert.ok(files.includes(relative(ROOT, dirname(path))));

    // A copy of that folder alone, as in an installed package.
    const shipped = folderWith();
    cpSync(dirname(path), shipped, { recursive: true });
    const template = compile(join(shipped, 'main.bicep'));
    const values = Object.fromEntries(Object.entries(file.parameters).map(([name, { value }]) => [name, value]));
    assert.deepEqual(values, {
      workspaceName: 'log-all',
      location: 'westeurope',
      emails: ["o'neil@example.com"],
      actionGroupIds: [TEAM],
      disabledAlerts: ['failing'],
      appName: 'billing',
      appPrincipalId: 'billing-principal',
    });
    for (const [name, value] of Object.entries(values))
      assert.equal(template.parameters[name].type, Array.isArray(value) ? 'array' : 'string');
    for (const [name, parameter] of Object.entries(template.parameters))
      assert.ok('defaultValue' in parameter || name in values, name);
    assert.ok('workbookUrl' in template.outputs);
    assert.deepEqual(
      resourcesOf(template)
        .map(({ type }) => type.split('/').at(-1))
        .sort(),
      ['actionGroups', 'roleAssignments', 'savedSearches', 'scheduledQueryRules', 'scheduledQueryRules', 'workbooks'],
    );
  },
);

for (const [args, appName, appPrincipalId, printed] of [
  [[], undefined, undefined, /Alerts +dropped-rows, failing, stopped, unhandled\n[^]*name it with --app/],
  [['--app', 'Billing'], 'billing', 'billing-principal', `stuck-orders\n[^]*TRACEHOP_MONITOR_WORKSPACE=${GUID}\n`],
  [['--app', site('flex').id], 'flex', 'one-principal', /Log Analytics Reader[^]*AZURE_CLIENT_ID=one-client/],
  [
    ['--app', 'many', '--skip-role', '--disable', 'monitor-silent'],
    'many',
    '',
    /unhandled, stuck-orders\n.*\nSettings/,
  ],
]) {
  test(`with [${args}], the timer's role and alerts are for ${appName ?? 'no app'}`, async () => {
    const { text, deployments } = await monitor(['shop', ...args]);
    const { parameters } = only(deployments).file;
    assert.deepEqual([parameters.appName?.value, parameters.appPrincipalId?.value], [appName, appPrincipalId]);
    assert.match(text, new RegExp(printed));
  });
}

test('a dry run only asks what would change', async () => {
  const { text, deployments } = await monitor(['shop', '--dry-run']);
  assert.equal(only(deployments).args[2], 'what-if');
  assert.match(text, /13 to create[^]*Nothing was changed/);
});

for (const [args, message] of [
  [['nothing'], /no Application Insights resource or workspace "nothing"/],
  [['twin'], /Several resources.*resourceGroups\/a\/.*resourceGroups\/b\//],
  [['old'], /classic Application Insights/],
  [[TEAM], /is no Application Insights resource/],
  [['shop', '--email', 'a@b.c,d@e.f'], /--email takes one address/],
  [['shop', '--action-group', 'team'], /resource id/],
  [['shop', '--disable', 'faling'], /"failing"/],
  [['shop', '--app', 'nothing'], /no function app "nothing"/],
  [['shop', '--app', WORKSPACE], /--app takes a function app's name/],
  [['shop', '--app', 'bare'], /no managed identity.*identity assign/],
  [['shop', '--app', 'many'], /2 identities.*--skip-role/],
  [['shop', '--skip-role'], /goes with --app/],
]) {
  test(`${args.join(' ')} is refused, and nothing is deployed`, async () => {
    const { code, text, deployments } = await monitor(args);
    assert.match(text, message);
    assert.deepEqual({ code, deployments }, { code: 1, deployments: [] });
  });
}

test('a missing role and a missing CLI each get a sentence', async () => {
  const refused = await monitor(['shop'], 'ERROR: (AuthorizationFailed) The client\nmay not');
  assert.match(refused.text, /need the role Contributor.*The client may not/);
  const mayNot = "(AuthorizationFailed) may not perform action 'Microsoft.Authorization/roleAssignments/write'";
  assert.match((await monitor(['shop', '--app', 'billing'], mayNot)).text, /may not assign roles.*--skip-role/);
  const missing = await tracehop(['monitor', 'shop'], { env: { PATH: folderWith() } });
  assert.match(missing.text, /not on the PATH.*az login/);
  assert.deepEqual([refused.code, missing.code], [1, 1]);
});
