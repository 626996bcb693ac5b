// The host's word that it could not settle a message, since the lock had run out. That row names the entity and no run.
import type { Row } from '../../rows/row';
import { PROPERTY } from '../../rows/schema';
import { countWhere, groupBy } from '../collections';
import { endOf } from './row';
import type { Bundle } from './spans';

/** The host settles a message as soon as its run has ended. */
const SETTLES_WITHIN_MS = 1000;
/** No lock is shorter. */
const SHORTEST_LOCK_MS = 1000;

const entityOf = ({ kind, name, properties }: Row): string | undefined =>
  kind === 'exception' && /\((?:Message|Session)LockLost\)/.test(name)
    ? /entityPath='?([^',/\s)]+)/i.exec(properties.FormattedMessage ?? '')?.[1]?.toLowerCase()
    : undefined;

/** Gives each such row to the longest run on that entity that had just ended, and to the rest of that run's batch. */
export function noteLostLocks(strays: readonly Row[], bundles: readonly Bundle[]): void {
  const losses = groupBy(strays, entityOf);
  losses.delete(undefined);
  if (losses.size === 0) return;
  const slow = bundles
    .filter(({ row }) => row.success && row.duration! >= SHORTEST_LOCK_MS)
    .sort((a, b) => endOf(a.row) - endOf(b.row));
  const byEntity = groupBy(slow, ({ row }) => row.properties[PROPERTY.destination]?.toLowerCase());
  for (const [entity, rows] of losses)
    for (const loss of rows) {
      const runs = byEntity.get(entity) ?? [];
      const endedBy = (time: number): number => countWhere(runs, ({ row }) => endOf(row) <= time);
      const near = runs
        .slice(endedBy(loss.time - SETTLES_WITHIN_MS), endedBy(loss.time + 1))
        .filter(({ lostLock }) => !lostLock);
      const [longest] = near.sort((a, b) => b.row.duration! - a.row.duration!);
      for (const run of near) if ((run.batch ?? run) === (longest!.batch ?? longest)) run.lostLock = loss;
    }
}
