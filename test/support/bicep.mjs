import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { ENV, folderWith, ROOT, tool } from './basics.mjs';

export const BICEP = tool('bicep');

function bicep(command, file) {
  const env = { ...ENV, DOTNET_SYSTEM_GLOBALIZATION_INVARIANT: '1', DOTNET_CLI_TELEMETRY_OPTOUT: '1' };
  const { status, stdout, stderr } = spawnSync(BICEP.path, [command, '--stdout', '--no-restore', file], {
    env,
    encoding: 'utf8',
  });
  assert.deepEqual({ status, stderr }, { status: 0, stderr: '' });
  return JSON.parse(stdout);
}

/** The ARM template of a file that compiles and lints with no warning. */
export const compile = (file) => bicep('build', file);

/** The value of an expression over the exports of files in infra/, as the compiler works it out. */
export function evaluate(imports, expression) {
  const folder = folderWith({ 'main.bicep': 'param value object\noutput value object = value' });
  const lines = Object.entries(imports).map(
    ([file, names]) =>
      `import { ${names} } from '${relative(folder, join(ROOT, 'infra', file)).replaceAll('\\', '/')}'`,
  );
  const file = join(folder, 'main.bicepparam');
  writeFileSync(file, ["using 'main.bicep'", ...lines, `param value = ${expression}`].join('\n'));
  return JSON.parse(bicep('build-params', file).parametersJson).parameters.value.value;
}

export const resourcesOf = (template) =>
  Object.values(template.resources).flatMap((resource) =>
    resource.properties?.template ? resourcesOf(resource.properties.template) : resource.existing ? [] : resource,
  );
