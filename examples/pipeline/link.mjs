// Lets the two apps import this checkout as "tracehop". Their other packages are found in the checkout's node_modules.
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';

const folder = join(import.meta.dirname, 'node_modules');
mkdirSync(folder, { recursive: true });
try {
  symlinkSync(join('..', '..', '..'), join(folder, 'tracehop'), 'junction');
} catch (error) {
  // A link that is there may be in use.
  if (error.code !== 'EEXIST') throw error;
}
