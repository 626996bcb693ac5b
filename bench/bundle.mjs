import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cloudEvent, folderWith, ROOT } from '../test/support/basics.mjs';
import { runFolder, SAMPLE } from '../test/support/stack.mjs';
import { printTable, spread } from './figures.mjs';

const STARTS = 5;

/** The gateway's cold start from the published bundle, against the same code as separate files. They take turns. */
export async function bundle() {
  const folder = folderWith();
  execFileSync(process.execPath, ['scripts/package.mjs', folder], { cwd: ROOT });
  writeFileSync(join(folder, 'local.settings.json'), JSON.stringify({ Values: SAMPLE }));
  const subjects = [];
  for (const [name, root] of Object.entries({ 'separate files': ROOT, 'one bundle': folder }))
    subjects.push({ name, gateway: await runFolder(root), loaded: [], accepted: [] });

  async function accept({ call, whole }) {
    const { status, body } = await call('/api/events', { json: cloudEvent() });
    if (status !== 202) throw new Error(`The gateway answered ${status}`);
    const at = performance.now();
    await whole(body.traceId, 3);
    return at;
  }
  for (const { gateway } of subjects) await accept(gateway);
  for (let run = 0; run < STARTS; run++) {
    for (const { gateway, loaded, accepted } of subjects) {
      const began = performance.now();
      await gateway.host.restart('kill');
      loaded.push(performance.now() - began);
      accepted.push((await accept(gateway)) - began);
    }
  }
  for (const { gateway } of subjects) await gateway.stop();
  printTable([
    ['gateway start, ms', 'to loaded', 'to the first 202'],
    ...subjects.map(({ name, loaded, accepted }) => [name, spread(loaded), spread(accepted)]),
  ]);
}
