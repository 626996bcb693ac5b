// What the rows that reached ingestion say about each event, held against what became of it.
import { traceTree } from 'tracehop/testing';
import { readWindow } from '../../dist/cli/investigate.js';
import { storeSource } from '../../dist/cli/sources/local.js';
import { describeVerdict } from '../../dist/shared/analysis/wording/verdict.js';
import { groupBy } from './fates.mjs';
import { mayBeDoubled } from './kills.mjs';

const idOf = ({ properties }) => properties['messaging.message.id'];
const isHosts = ({ properties }) => /^(?:Host\.|Function\.[^.]+$)/.test(properties.Category);

/** Why a request's trace is not one tree under its caller, with a row of each hop that each of its events passed. */
function flawOf(rows, fates, kills) {
  const [{ request }] = fates;
  const { roots, doubles } = traceTree(rows.filter((row) => !isHosts(row)));
  const passed = new Set(
    rows
      .filter(({ kind }) => kind === 'request')
      .flatMap((row) => {
        const name = row.properties['faas.name'];
        return [name, `${name} ${idOf(row)}`];
      }),
  );
  const hops = fates.flatMap(({ id, writes }) => [`route ${id}`, ...(writes.length > 0 ? [`store ${id}`] : [])]);
  const missing = [...(request.direct ? [] : ['ingest']), ...hops].find((hop) => !passed.has(hop));
  if (missing) return `no row of ${missing}`;
  const orphan = roots.find(({ row }) => row.parentId !== request.spanId);
  if (orphan)
    return `no parent of "${orphan.row.name}" in ${orphan.row.properties['faas.name'] ?? orphan.row.operationName}`;
  const doubled = doubles.filter((row) => !mayBeDoubled(kills, row));
  return doubled.length > 0 ? `${doubled.length} doubled rows` : undefined;
}

/** The right states for the events with one id. One that is both stored and a dead letter may be called either. */
function truthOf(events) {
  if (events.some(({ writes }) => writes.length === 0)) return ['stopped'];
  return events.some(({ letters }) => letters.length > 0) ? ['completed', 'stopped'] : ['completed'];
}

/** Asks about each id, as `tracehop trace <id>` does. */
async function wrongVerdictsOf(gateway, ids) {
  const { analyser } = await readWindow(storeSource(gateway.rows));
  return ids.flatMap((events) => {
    const [[{ id }], truth] = [events, truthOf(events)];
    const verdict = analyser.verdict({ by: 'id', texts: [id] });
    return truth.includes(verdict.state) ? [] : `${id} is ${truth[0]}, not: ${describeVerdict(verdict).join(' ')}`;
  });
}

export async function judgeTraces(gateway, fates, kills) {
  const byId = groupBy(fates, ({ id }) => id);
  const owners = new Map(fates.map(({ request }) => [request.traceId, request]));
  // A replay is a trace of its own, which no request of the plan owns.
  const strays = gateway.rows
    .all()
    .filter((row) => owners.has(row.traceId) && byId.get(idOf(row)).length > 0)
    .filter((row) => byId.get(idOf(row)).every(({ request }) => request.traceId !== row.traceId))
    .map(idOf);
  const misfiled = fates.filter(
    ({ writes, corrected, request }) => !corrected && writes.some(({ traceId }) => traceId !== request.traceId),
  );

  const traces = groupBy(fates, ({ request }) => request).all();
  const broken = traces.flatMap((events) => {
    const { traceId } = events[0].request;
    const flaw = flawOf(
      gateway.rowsOf(traceId),
      events.map((fate) => (fate.corrected ? { ...fate, writes: [] } : fate)),
      kills,
    );
    return flaw ? [`${traceId}: ${flaw}`] : [];
  });
  return {
    inAnotherTrace: [...new Set([...strays, ...misfiled.map(({ id }) => id)])],
    traces: traces.length,
    broken,
    verdicts: byId.all().length,
    wrongVerdicts: await wrongVerdictsOf(gateway, byId.all()),
  };
}
