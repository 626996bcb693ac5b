// One seed's mismatch, shrunk, as text: the pipeline, the order's truth and verdict, and its rows.
import { keyValues } from '../../dist/shared/rows/key-values.js';
import { PROPERTY } from '../../dist/shared/rows/schema.js';
import { examine } from './checks/examine.mjs';
import { shrink } from './checks/shrink.mjs';
import { headingOf } from './checks/tally.mjs';
import { EPOCH, MINUTE } from './limits.mjs';
import { drawScenario } from './scenario/draw.mjs';
import { KEY } from './world/library.mjs';

const SHOWN = ['messageId', 'attempt', 'next', 'batchSize', 'context', 'dueAt', 'sent', 'errors', 'concluded'];
const TRAITS = ['main', 'end', 'refunds', 'imports', 'joins', 'filtered'];

const seconds = (time) => `${((time - EPOCH) / 1000).toFixed(3)}s`;
const words = (...parts) => parts.filter(Boolean).join(' ');
const short = (id) => id?.slice(0, 4) ?? '----';

const functionLine = (fn) =>
  words(
    `  ${fn.app}/${fn.name} ← ${fn.trigger}`,
    fn.channel && `${fn.channel.name} (by ${fn.channel.by})`,
    fn.parent && `← ${fn.parent}`,
    ...TRAITS.map((trait) => fn[trait] && `[${trait}]`),
    fn.batch && `[${fn.batch} batch]`,
    fn.sends && `[sends ${fn.sends}]`,
  );

const outageLine = ({ at, from, until, pace }) =>
  `Outage: from ${seconds(from)}, ${at} takes ${pace ? `one in ${pace / MINUTE} minutes` : `none until ${until === Infinity ? 'the end' : seconds(until)}`}`;

function rowLine(row) {
  const { properties } = row;
  const value = (name) => properties[PROPERTY[name]];
  return words(
    seconds(row.time).padStart(12),
    `${short(row.traceId)} ${short(row.parentId)}>${short(row.spanId)}`,
    `${row.role}/${value('function') ?? row.operationName}`,
    row.spanId ? row.name : `${row.severity ?? row.kind}: ${row.name}`,
    row.success === false && `FAILED ${row.resultCode}`,
    properties[KEY] && `{${keyValues(row, KEY)}}`,
    ...SHOWN.map((name) => value(name) && `${name}=${name === 'messageId' ? short(value(name)) : value(name)}`),
    row.links && `links=${row.links.map(({ spanId }) => short(spanId))}`,
  );
}

function verdictLines(label, { state, findings }) {
  const lines = findings.map((one) =>
    words(`  ${one.state}: ${one.kind} at ${one.function}`, one.consumer && `→ ${one.consumer}`, one.detail),
  );
  return [`${label}: ${state}`, ...lines];
}

/** The order's rows, and the keyless ones of the same runs. Those that the damage took are marked. */
function rowLines({ rows, truth }, whole) {
  const isOurs = (row) => keyValues(row, KEY).includes(truth.order.id) || row.name.endsWith(` ${truth.order.id}`);
  const runs = new Set(whole.filter(isOurs).map(({ properties }) => properties.InvocationId));
  const identity = (row) => `${row.spanId ?? row.parentId} ${row.name}`;
  const left = new Map(rows.map((row) => [identity(row), row]));
  return whole
    .filter((row) => runs.has(row.properties.InvocationId))
    .sort((a, b) => a.time - b.time)
    .map((row) => (left.has(identity(row)) ? `     ${rowLine(left.get(identity(row)))}` : `LOST ${rowLine(row)}`));
}

/** With a declared end first, and then in the order of the tests. A false "stopped" in damaged rows breaks no claim. */
const weight = ({ declared, test, problem }) =>
  (test === 'damaged' && problem === 'false stopped' ? 8 : 0) +
  (declared ? 0 : 4) +
  ['whole', 'rule 4', 'damaged', 'rule 5'].indexOf(test);

/** @param only keeps the results whose heading holds this text */
export async function show({ seed, order, only = '', shrinks, judge }) {
  let scenario = drawScenario(seed);
  const asked = (result) => (!order || result.truth.order.id === order) && headingOf(result).includes(only);
  const results = (await examine(scenario, judge)).filter(asked);
  const first = results.filter(({ problem }) => problem).sort((a, b) => weight(a) - weight(b))[0] ?? results[0];
  if (!first) throw new Error(`Seed ${seed} has no such order or heading.`);

  const isSame = (result) =>
    result.truth.order.id === first.truth.order.id &&
    result.truth.order.fault === first.truth.order.fault &&
    result.truth.state === first.truth.state &&
    ['test', 'declared', 'change', 'problem'].every((field) => result[field] === first[field]);
  if (shrinks && first.problem)
    scenario = await shrink(scenario, async (smaller) => (await examine(smaller, judge)).some(isSame));
  const all = await examine(scenario, judge);
  const result = all.find(isSame);
  const { truth, verdict, before, change, problem, now } = result;
  const { functions, contextInBody, orders, outage, withinMs } = scenario;

  return [
    `Seed ${seed}, ${truth.order.id}: ${problem ?? 'no mismatch'} (${words(headingOf(result), change && `- ${change}`)})`,
    `Judged at ${seconds(now)}, within ${withinMs / MINUTE} minutes, contextInBody in [${contextInBody}]`,
    ...functions.map(functionLine),
    `Orders: ${orders.map(({ id, fault }) => words(id, fault && `(${Object.values(fault).join(' ')})`)).join(', ')}`,
    ...(outage ? [outageLine(outage)] : []),
    `Truth: ${truth.state} (fair: ${truth.fair.join(' or ')})`,
    ...truth.debts.map(
      ({ why, states, at }) => `  ${[...new Set(states)].join(' or ')}: ${why} at ${[...new Set(at)].join(' or ')}`,
    ),
    ...(before ? verdictLines('Verdict on whole rows', before) : []),
    ...verdictLines('Verdict', verdict),
    'Rows (time, trace, parent>span):',
    ...rowLines(result, all[0].rows),
  ].join('\n');
}
