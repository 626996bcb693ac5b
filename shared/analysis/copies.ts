// A handler may pass on a body as it came, with its first sender's context in it. Where the next hop has no context of
// its own, that hop's runs name the first sender as their parent.
import { groupBy, keyOf } from './collections';
import { descend, type Forest } from './forest';
import { SKEW_MS } from './joins';
import { contradicts } from './keys';
import type { Node, Run, Send } from './model';
import { channelOf, eventIdOf, isPublish, typeOf } from './rows';

/** An SDK's call to Event Grid does not say what type of event it sent. */
const routeOf = ({ row, system }: Send): string | undefined =>
  system === 'eventgrid' && !isPublish(row) ? system : channelOf(row, system);

const routesTo = ({ row, system }: Run): (string | undefined)[] => [channelOf(row, system), system];

/** The message that a run names as its parent, if that was sent to another place than the run reads. */
function otherPlace(run: Run): Send | undefined {
  const send = run.top.parent?.send;
  if (!send || run.system === undefined || typeOf(send.row) === undefined) return undefined;
  return routesTo(run).includes(routeOf(send)) ? undefined : send;
}

/** Copies are paired with their runs by id, and otherwise in order. A further try goes where the first did. */
function pair(forest: Forest, runs: readonly Run[], copies: readonly Send[]): void {
  const byRoute = groupBy(copies, routeOf);
  const paired = new Map<string, Send>();
  const taken = new Set<Send>();
  for (const run of runs) {
    const id = eventIdOf(run.row);
    const message = keyOf(channelOf(run.row, run.system), id ?? run.row.spanId);
    const fitting = routesTo(run)
      .flatMap((route) => byRoute.get(route) ?? [])
      .filter(({ row, keys }) => row.time <= run.start + SKEW_MS && !contradicts(run.row, keys))
      .filter(({ node }) => forest.mayMove(run.top, node));
    const copy =
      paired.get(message) ??
      fitting.find(({ row }) => id !== undefined && eventIdOf(row) === id) ??
      fitting.find((send) => !taken.has(send)) ??
      fitting.at(-1);
    if (!copy || !forest.mayMove(run.top, copy.node)) continue;
    paired.set(message, copy);
    taken.add(copy);
    forest.move(new Map([[run.top, copy.node]]));
  }
}

/** Moves each such run under the copy that it took. With no copy it stays: a broker may itself deliver to another. */
export function placeCopies(forest: Forest, runs: readonly Run[], sends: readonly Send[]): void {
  const untaken = new Set(sends.filter(({ row, node }) => row.success !== false && !node.children.some(isRun)));
  const routes = new Set([...untaken].map((send) => keyOf(send.row.traceId, routeOf(send))));
  const misplaced = runs
    .filter((run) => otherPlace(run) && routesTo(run).some((route) => routes.has(keyOf(run.row.traceId, route))))
    .sort((a, b) => a.start - b.start);
  // A copy that was sent from another trace, such as a batch's, names the first message as its parent too.
  const naming = groupBy([...untaken], ({ row }) => forest.named(row));
  for (const [first, own] of groupBy(misplaced, (run) => run.top.parent!)) {
    const below = descend(first.children).flatMap(({ send }) => (send && untaken.has(send) ? send : []));
    const copies = [...new Set([...below, ...(naming.get(first) ?? [])])].sort((a, b) => a.row.time - b.row.time);
    pair(forest, own, copies);
  }
}

const isRun = ({ run, hosted }: Node): boolean => (run ?? hosted) !== undefined;
