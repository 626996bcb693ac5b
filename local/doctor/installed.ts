// Where a package is installed, which in a monorepo may be any folder above the app's.
import { existsSync, realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';

/** The real folder of the package that Node gives to code in a folder. `require.resolve` would obey its `exports`. */
export function packageFolder(from: string, name: string): string | undefined {
  const folders = createRequire(join(realpathSync(from), 'package.json')).resolve.paths(name) ?? [];
  const found = folders.map((folder) => join(folder, name)).find((path) => existsSync(join(path, 'package.json')));
  return found && realpathSync(found);
}
