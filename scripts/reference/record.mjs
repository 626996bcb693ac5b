// The record of what users can rely on. A release may add lines to it, and may take none away.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { SETTING_NAMES } from '../../dist/shared/telemetry/config/settings.js';
import { entries, isOurs, print, ROOT, withNamedTypes } from './public-api.mjs';

export const RECORD = join(ROOT, 'test/package/api.txt');

/** Each entry's exports, and the declarations that they reach. */
export function declarations() {
  const lists = entries.map(({ name, exports }) => `${name} exports ${[...exports.keys()].sort().join(', ')}`);
  const reached = withNamedTypes(entries.flatMap(({ exports }) => [...exports.values()]));
  const texts = reached.flatMap((symbol) => symbol.declarations.filter(isOurs).map(print));
  return [...lists, ...texts.sort()].join('\n');
}

/** The declarations, then the settings and the commands. */
export function record() {
  const { Values } = JSON.parse(readFileSync(join(ROOT, 'local.settings.sample.json'), 'utf8'));
  const help = execFileSync(process.execPath, [join(ROOT, 'dist/cli/main.js'), '--help'], { encoding: 'utf8' });
  return [declarations(), ...SETTING_NAMES, ...Object.keys(Values), ...help.match(/^tracehop.*/gm), ''].join('\n');
}
