import type { Initializer, Processor } from '../core/contracts';
import { matchesRoute, matchesStatus, type RoutePattern, type StatusPattern } from './match';
import type { Row } from '../rows/row';

/** Which rows `expectStatuses()` and `dropStatuses()` apply to. */
export interface StatusScope {
  /** Default: every route. */
  routes?: readonly RoutePattern[];
  /** Default `request`. */
  kind?: 'request' | 'dependency';
}

const inScope = (row: Row, statuses: readonly StatusPattern[], { routes, kind = 'request' }: StatusScope): boolean =>
  row.kind === kind && matchesStatus(row.resultCode, statuses) && (!routes || matchesRoute(row, routes));

/**
 * An initializer that counts some statuses as success, and marks those rows `tracehop.overridden`.
 * @example expectStatuses([403], { routes: ['/api/reports'] })
 */
export function expectStatuses(statuses: readonly StatusPattern[], scope: StatusScope = {}): Initializer {
  return function expectStatus(row) {
    if (row.success || !inScope(row, statuses, scope)) return;
    row.success = true;
    row.properties['tracehop.overridden'] = 'true';
  };
}

/** A processor that drops requests with these statuses, and their child rows. */
export function dropStatuses(statuses: readonly StatusPattern[], scope: StatusScope = {}): Processor {
  const dropStatus: Processor = (row) => !inScope(row, statuses, scope);
  return Object.assign(dropStatus, { dropsDependencies: scope.kind === 'dependency' });
}

/** A processor that drops requests from availability tests, platform probes and crawlers. */
export function dropSynthetic(): Processor {
  return function dropSyntheticTraffic(row) {
    return row.kind !== 'request' || row.syntheticSource === undefined;
  };
}

/**
 * A processor that drops successful runs of these routes or functions, and keeps failed ones. By default, routes that
 * end in `/health`, `/healthz`, `/ready` or `/ping`.
 */
export function dropHealthChecks(routes: readonly RoutePattern[] = [/\/(?:health|healthz|ready|ping)$/]): Processor {
  return function dropHealthCheck(row) {
    return !(row.kind === 'request' && row.success && matchesRoute(row, routes));
  };
}

/** Which dependencies `dropDependencies()` drops. A row must meet both conditions. */
export interface DependencyFilter {
  /** Default: however long it took. */
  fasterThanMs?: number;
  /** Default: successful ones. */
  where?: (row: Row) => boolean;
}

/**
 * A processor that drops successful dependencies, or only the fast ones. A `Publish` row is kept, because it is the
 * parent of its consumer's rows.
 */
export function dropDependencies({
  fasterThanMs = Infinity,
  where = (row) => row.success === true,
}: DependencyFilter = {}): Processor {
  const dropDependency: Processor = (row) => !(row.kind === 'dependency' && row.duration! < fasterThanMs && where(row));
  return Object.assign(dropDependency, { dropsDependencies: true });
}
