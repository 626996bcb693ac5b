import { spawnSync } from 'node:child_process';

/** On Windows the CLI is a batch file, which only a shell can start. */
const NEEDS_SHELL = process.platform === 'win32';
const INSTALL = 'Install it (https://learn.microsoft.com/cli/azure/install-azure-cli), then run "az login".';
const ADVICE: [sign: RegExp, advice: string][] = [
  [/RoleAssignmentExists/, 'the app has its role already: add --skip-role'],
  [
    /roleAssignments\/write/i,
    'you may not assign roles: have the app made a Log Analytics Reader, and add --skip-role',
  ],
  [/AuthorizationFailed/, 'you need the role Contributor on that resource group'],
];

function quoted(argument: string): string {
  if (/["%\r\n]/.test(argument)) throw new Error(`${JSON.stringify(argument)} cannot be passed to the Azure CLI`);
  return `"${argument}"`;
}

/** Runs the Azure CLI as the signed-in user, and gives what it printed. Its failure is thrown in its own words. */
export function az(args: string[]): string {
  const all = [...args, '--only-show-errors'];
  const options = { encoding: 'utf8', maxBuffer: 64 * 1024 * 1024 } as const;
  const { error, status, stdout, stderr } = NEEDS_SHELL
    ? spawnSync(['az', ...all.map(quoted)].join(' '), { ...options, shell: true })
    : spawnSync('az', all, options);
  if (error && 'code' in error && error.code === 'ENOENT')
    throw new Error(`The Azure CLI (az) is not on the PATH. ${INSTALL}`);
  if (error) throw new Error('The Azure CLI (az) could not be started', { cause: error });
  if (status === 0) return stdout;
  const advice = ADVICE.find(([sign]) => sign.test(stderr))?.[1];
  throw new Error(
    `The Azure CLI failed${advice ? ` (${advice})` : ''}: ${stderr.trim().replace(/\s+/g, ' ') || `exit code ${status}`}`,
  );
}

export function azJson<Answer>(args: string[]): Answer {
  const text = az([...args, '--output', 'json']);
  try {
    return JSON.parse(text) as Answer;
  } catch {
    throw new Error(`The Azure CLI did not answer in JSON: ${text.slice(0, 200)}`);
  }
}
