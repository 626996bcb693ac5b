// The two ways to an answer: from all the rows, as a file gives them, and from what a KQL engine selects.
import assert from 'node:assert/strict';
import { isDeclaration } from '../../dist/shared/analysis/sources/scanned.js';
import { Reader } from '../../dist/shared/analysis/sources/workspace/reader.js';
import { selectWindow } from '../../dist/shared/analysis/sources/workspace/window.js';
import { scannedSource, scanOf, survey } from '../../dist/shared/internal/sources.js';
import { DELAY, HOUR } from '../simulator/limits.mjs';
import { KQL_ENGINE, kqlEngine } from '../support/kql-engine.mjs';

export const NEEDED = { skip: !KQL_ENGINE && 'KQL_ENGINE is not set' };
export const WHOLE = { fewRows: Infinity };
/** One order of each shape, so that a small window shows what a large one would lose. */
export const LEAST = { fewRows: 0, slots: 1, rareOrders: 0 };

const nowOf = ({ rows, now }) => now ?? Math.max(...rows.map(({ time }) => time)) + HOUR;

async function answerOf(source, { terms }) {
  const { counts, groups, exact } = await survey(source, terms);
  return { counts, exact, groups: groups.map(({ id, keys }) => [id, ...keys.toSorted()]).sort() };
}

/** A case is `{ rows, terms, now, from }`. */
export const fromFile = (one) =>
  answerOf(scannedSource({ scan: scanOf(one.rows), now: () => nowOf(one), delayMs: DELAY }), one);

/** Loads some cases into one engine, each as a resource of its own. The classic tables take a single case. */
export async function workspaceOf(cases, schema = 'workspace') {
  const { run, stop } = await kqlEngine(
    cases.map(({ rows }, i) => rows.map((row) => ({ ...row, resource: `case-${i}` }))),
    schema,
  );
  async function ask(_scope, query, bounds) {
    const { tables, error } = await run(query(schema, bounds));
    assert.equal(error, undefined);
    const [{ columns, rows }] = tables;
    const read = (cell, i) => (columns[i].type === 'datetime' ? new Date(cell) : cell);
    return { headings: columns.map(({ name }) => name), records: rows.map((one) => one.map(read)), placeOf: String };
  }
  function answer(one, sizes) {
    const first = Math.min(...one.rows.map(({ time }) => time)) - 1;
    const { rows, terms = {}, from = first } = one;
    const clock = { now: nowOf(one), delayMs: DELAY };
    const resources = schema === 'workspace' ? [`case-${cases.indexOf(one)}`] : [];
    const request = {
      reader: new Reader(ask, [{ schema, name: 'the engine' }], { resources }),
      span: { from: new Date(from), to: new Date(clock.now + HOUR) },
      earlier: { from: new Date(first - 1), to: new Date(from - 1) },
      declarations: rows.filter(isDeclaration),
      clock,
      terms,
    };
    return answerOf({ now: () => clock.now, delayMs: DELAY, window: () => selectWindow(request, sizes) }, one);
  }
  return { answer, stop };
}
