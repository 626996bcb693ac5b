// All that goes through Microsoft's KQL parser shares this process, as the parser is slow to start.
// FULL_SIZE has it parse every variant of the largest query.
import { before } from 'node:test';
import './kql-parser.mjs';

async function load() {
  await import('./workspace-selection.mjs');
  await import('./workspace-commands.mjs');
  await import('./workspace-source.mjs');
  await import('../package/queries-parsed.mjs');
}

// No test begins until all are known, or the `after` hooks could run between two modules.
const loaded = load();
before(() => loaded);
await loaded;
