import type { Row } from '../rows/row';
import { openBatches, shareOutSends } from './batches';
import { placeCopies } from './copies';
import { findOrchestrations, instanceOfRun } from './durable';
import { Forest } from './forest';
import { joinSends } from './joins';
import type { Story } from './model';
import { keyNamesOf } from './keys';
import { findRuns } from './runs';
import { findFirstSights, findOwners, findReplayOrigins, findSends, placeForwarded } from './sends';
import { findTries } from './tries';

/** Works out what happened from rows of any number of traces, and judges none of it. */
export function storyOf(rows: readonly Row[]): Story {
  const forest = new Forest(rows);
  const keyNames = keyNamesOf(rows);
  placeForwarded(forest);
  const found = findRuns(forest, keyNames);
  findOwners(forest.nodes);
  const sends = findSends(forest, keyNames);
  placeCopies(forest, found, sends);
  joinSends(forest, found, sends);
  const runs = [...found, ...openBatches(forest, found, sends)];
  for (const run of found) if (run.messages.length > 0) shareOutSends(forest, run);
  const orchestrations = findOrchestrations(forest);
  findOwners(forest.nodes);
  findFirstSights(forest.nodes);
  findReplayOrigins(forest);
  findTries(runs.filter((run) => instanceOfRun(run) === undefined));
  return { nodes: forest.nodes, doubles: forest.doubles, keyNames, runs, sends, orchestrations };
}
