// Lets the two apps import this checkout as "tracehop". Their other packages are found in the checkout's node_modules.
import { mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';

const folder = join(import.meta.dirname, 'node_modules');
mkdirSync(folder, { recursive: true });
rmSync(join(folder, 'tracehop'), { recursive: true, force: true });
symlinkSync(join(import.meta.dirname, '..', '..'), join(folder, 'tracehop'), 'junction');
