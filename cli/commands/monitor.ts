import { mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { unknownName } from '../../shared/internal/helpers';
import { inert, print } from '../terminal';
import { findApp } from './monitor-app';
import { az, azJson } from './monitor-az';
import { findWorkspace } from './monitor-workspace';

const TEMPLATES = join(__dirname, '../../../infra/monitor');
const ACTION_GROUP =
  /^\/subscriptions\/[^/]+\/resourceGroups\/[^/]+\/providers\/microsoft\.insights\/actionGroups\/[^/]+$/i;
/** An alert rule takes five, and one is the template's own. */
const MAX_ACTION_GROUPS = 4;

export interface MonitorFlags {
  subscription?: string;
  email?: string[];
  'action-group'?: string[];
  disable?: string[];
  app?: string;
  'skip-role'?: boolean;
  'dry-run'?: boolean;
}

function parametersOf({ email = [], 'action-group': groups = [], disable = [] }: MonitorFlags, alerts: string[]) {
  for (const address of email)
    if (!/^[^\s@,;]+@[^\s@,;]+$/.test(address)) throw new Error(`--email takes one address, not "${address}"`);
  for (const id of groups)
    if (!ACTION_GROUP.test(id)) throw new Error(`--action-group takes an action group's resource id, not "${id}"`);
  if (groups.length > MAX_ACTION_GROUPS)
    throw new Error(`--action-group can be given ${MAX_ACTION_GROUPS} times at most`);
  for (const name of disable) if (!alerts.includes(name)) throw new Error(unknownName('alert', name, alerts));
  return { emails: [...new Set(email)], actionGroupIds: [...new Set(groups)], disabledAlerts: disable };
}

/** In a file, values reach the template as they are: on the command line the CLI would read `@name` as a path. */
function withParameterFile<Result>(values: object, use: (file: string) => Result): Result {
  const folder = mkdtempSync(join(tmpdir(), 'tracehop-monitor-'));
  const file = join(folder, 'parameters.json');
  const parameters = Object.fromEntries(
    Object.entries(values).map(([name, value]: [string, unknown]) => [name, { value }]),
  );
  try {
    writeFileSync(file, JSON.stringify({ contentVersion: '1.0.0.0', parameters }));
    return use(file);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

const alertsIn = (folder: string): string[] =>
  readdirSync(join(TEMPLATES, folder)).map((file) => basename(file, '.kql'));

/** Deploys the workbook, the saved queries, the alerts and the timer's role beside a workspace. Running it again updates them. */
export function monitor(resource: string, flags: MonitorFlags): void {
  if (flags['skip-role'] && flags.app === undefined) throw new Error('--skip-role goes with --app');
  const alerts = [...alertsIn('alerts'), ...(flags.app === undefined ? [] : alertsIn('timer'))];
  const chosen = parametersOf(flags, alerts);
  const { subscription, group, name, location, customerId } = findWorkspace(resource, flags.subscription);
  const app = flags.app === undefined ? undefined : findApp(flags.app, flags.subscription, !flags['skip-role']);
  const timer = app && { appName: app.name, appPrincipalId: app.principalId ?? '' };
  print(inert(`Workspace ${name}, in the resource group ${group} (${location})`));

  withParameterFile({ workspaceName: name, location, ...chosen, ...timer }, (file) => {
    const deployment = [
      '--name=tracehop-monitor',
      `--subscription=${subscription}`,
      `--resource-group=${group}`,
      `--template-file=${join(TEMPLATES, 'main.bicep')}`,
      '--parameters',
      `@${file}`,
    ];
    if (flags['dry-run']) {
      const changes = az([
        'deployment',
        'group',
        'what-if',
        ...deployment,
        '--result-format=ResourceIdOnly',
        '--exclude-change-types=Ignore',
      ]);
      for (const line of changes.trimEnd().split(/\r?\n/)) print(inert(line));
      return print('Nothing was changed.');
    }
    const { properties } = azJson<{ properties: { outputs: { workbookUrl: { value: string } } } }>([
      'deployment',
      'group',
      'create',
      ...deployment,
    ]);
    print(inert(`Workbook  ${properties.outputs.workbookUrl.value}`));
    print(`Alerts    ${alerts.filter((alert) => !chosen.disabledAlerts.includes(alert)).join(', ') || 'none'}`);
    const told = [...chosen.emails, ...chosen.actionGroupIds.map((id) => basename(id))];
    print(
      inert(`Notifies  ${told.join(', ') || 'nobody: alerts show in the portal only. Add --email or --action-group.'}`),
    );
    if (!app) return print('For an alert on every stuck order, call monitor() in one app, and name it with --app.');
    if (app.principalId) print(`Role      Log Analytics Reader, for ${app.name}`);
    // Not set from here: that restarts the app, and its own template would take them away again.
    const settings = [`TRACEHOP_MONITOR_WORKSPACE=${customerId}`, app.clientId && `AZURE_CLIENT_ID=${app.clientId}`];
    print(inert(`Settings  ${app.name} needs ${settings.filter(Boolean).join(' and ')}`));
  });
}
