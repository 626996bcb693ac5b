// azd runs this before it provisions. It sets the two parameters that depend on what was deployed before.
import { execFileSync } from 'node:child_process';

const { APP_NAME, AZURE_ENV_NAME, AZURE_LOCATION, AZURE_SUBSCRIPTION_ID, GATEWAY_PLAIN_DATA } = process.env;

// On Windows az is a batch file, which only a shell can start.
const run = (program, ...args) =>
  execFileSync(program, args, { encoding: 'utf8', shell: process.platform === 'win32' });

// APP_NAME is an output of an earlier deployment, whose subscribers go on getting events in the form that they know.
if (!GATEWAY_PLAIN_DATA) run('azd', 'env', 'set', 'GATEWAY_PLAIN_DATA', String(!APP_NAME));

const group = `/resourceGroups/rg-${AZURE_ENV_NAME}/providers/Microsoft.KeyVault/vaults/kv-`.toLowerCase();
const deleted = JSON.parse(
  run(
    'az',
    'keyvault',
    'list-deleted',
    '--resource-type=vault',
    `--subscription=${AZURE_SUBSCRIPTION_ID}`,
    '--output=json',
  ),
).some(({ properties }) => properties.vaultId.toLowerCase().includes(group) && properties.location === AZURE_LOCATION);
if (deleted) console.log('Recovering the deleted Key Vault of this environment, with its signing keys.');
run('azd', 'env', 'set', 'GATEWAY_RECOVER_VAULT', String(deleted));
