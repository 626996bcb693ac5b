// A real KQL engine, where KQL_ENGINE names one. That program is given a folder with a `<table>.jsonl` for each table: a
// line of `[{ name, type }]`, and then a list of cells a line. For each query, a JSON string on a line of its input, it
// prints a line with the body of the query API's answer.
import { spawn } from 'node:child_process';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { folderWith } from './basics.mjs';
import { resultTable } from './exports.mjs';
import { CLASSIC_TABLES, WORKSPACE_TABLES } from './log-tables.mjs';

export const KQL_ENGINE = process.env.KQL_ENGINE;

/** In the order of the tables. */
const KINDS = ['request', 'dependency', 'log', 'exception', 'event', 'metric'];
/** What ingestion adds to each row. */
const BILLING = { _IsBillable: 'True', _BilledSize: 500 };
const line = (value) => `${JSON.stringify(value)}\n`;

/** Loads batches of rows into Application Insights' tables. `run(query)` gives the body of the query API's answer. */
export async function kqlEngine(batches, schema = 'workspace') {
  const tables = Object.entries(schema === 'workspace' ? WORKSPACE_TABLES : CLASSIC_TABLES);
  const heading = (types) => line(Object.entries(types).map(([name, type]) => ({ name, type })));
  const folder = folderWith(Object.fromEntries(tables.map(([name, types]) => [`${name}.jsonl`, heading(types)])));
  for await (const batch of batches)
    for (const [index, [name, types]] of tables.entries()) {
      const { columns, rows } = resultTable(
        batch.filter(({ kind }) => kind === KINDS[index]),
        { schema },
      );
      const places = Object.keys(types).map((column) => [column, columns.findIndex((one) => one.name === column)]);
      appendFileSync(
        join(folder, `${name}.jsonl`),
        rows.map((cells) => line(places.map(([column, at]) => cells[at] ?? BILLING[column] ?? null))).join(''),
      );
    }
  const child = spawn(KQL_ENGINE, [folder], { stdio: ['pipe', 'pipe', 'inherit'] });
  const answers = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  return {
    async run(query) {
      child.stdin.write(line(query));
      return JSON.parse((await answers.next()).value);
    },
    stop: () => child.stdin.end(),
  };
}
