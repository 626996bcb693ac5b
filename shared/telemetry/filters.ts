import type { Initializer, Processor } from '../core/contracts';
import { matchesRoute, matchesStatus, type RoutePattern, type StatusPattern } from './match';
import type { Row } from '../core/row';

export interface StatusScope {
  /** Default: every route. */
  routes?: readonly RoutePattern[];
  /** Default `request`. */
  kind?: 'request' | 'dependency';
}

const inScope = (row: Row, statuses: readonly StatusPattern[], { routes, kind = 'request' }: StatusScope): boolean =>
  row.kind === kind && matchesStatus(row.resultCode, statuses) && (!routes || matchesRoute(row, routes));

/**
 * Counts some statuses as success, and marks those rows `tracehop.overridden`.
 * @example expectStatuses([403], { routes: ['/api/admin'] })
 */
export function expectStatuses(statuses: readonly StatusPattern[], scope: StatusScope = {}): Initializer {
  return function expectStatus(row) {
    if (row.success || !inScope(row, statuses, scope)) return;
    row.success = true;
    row.properties['tracehop.overridden'] = 'true';
  };
}

/** Drops requests with these statuses, and the rows under them. */
export function dropStatuses(statuses: readonly StatusPattern[], scope: StatusScope = {}): Processor {
  const dropStatus: Processor = (row) => !inScope(row, statuses, scope);
  return Object.assign(dropStatus, { dropsDependencies: scope.kind === 'dependency' });
}

/** Drops requests from availability tests, platform probes and crawlers. */
export function dropSynthetic(): Processor {
  return function dropSyntheticTraffic(row) {
    return row.kind !== 'request' || row.syntheticSource === undefined;
  };
}

/** Drops successful runs of these routes or functions. A failed one is kept. */
export function dropHealthChecks(routes: readonly RoutePattern[] = [/\/(?:health|healthz|ready|ping)$/]): Processor {
  return function dropHealthCheck(row) {
    return !(row.kind === 'request' && row.success && matchesRoute(row, routes));
  };
}

export interface DependencyFilter {
  /** Default: however long it took. */
  fasterThanMs?: number;
  /** Default: successful ones. */
  where?: (row: Row) => boolean;
}

/** Drops successful dependencies, or only the fast ones. A `Publish` row stays, as its consumer hangs under it. */
export function dropDependencies({
  fasterThanMs = Infinity,
  where = (row) => row.success === true,
}: DependencyFilter = {}): Processor {
  const dropDependency: Processor = (row) => !(row.kind === 'dependency' && row.duration! < fasterThanMs && where(row));
  return Object.assign(dropDependency, { dropsDependencies: true });
}
