import { badlyDeployed, recover } from '../test/cli/bad-deploy.mjs';
import { printTable, progress, round } from './figures.mjs';

const LETTERS = 3000;

/** Recovery from a bad deploy with `tracehop letters`, on the local stack. It throws unless each letter is stored once. */
export async function letters() {
  progress(`Making ${LETTERS} dead letters`);
  const gateway = await badlyDeployed();
  const { groupMs, replayMs, storedMs, second } = await recover(gateway, LETTERS).finally(() => gateway.stop());
  printTable([
    ['3,000 dead letters', 'seconds'],
    ['counted by reason', round(groupMs / 1000)],
    [`replayed, with one kill (${second.replayed} after it)`, round(replayMs / 1000)],
    ['until each was stored, once', round(storedMs / 1000)],
  ]);
}
