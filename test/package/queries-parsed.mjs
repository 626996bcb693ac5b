import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { test } from 'node:test';
import { globSync } from 'tinyglobby';
import { columnsOf, faultsOf } from '../cli/kql-parser.mjs';
import { ROOT } from '../support/basics.mjs';
import { BICEP, evaluate } from '../support/bicep.mjs';
import { WORKSPACE_TABLES } from '../support/log-tables.mjs';

const read = (pattern) =>
  globSync(pattern, { cwd: ROOT }).map((file) => [file, readFileSync(join(ROOT, file), 'utf8')]);
const textOf = (pattern) => read(pattern).flat().join();

const omit = (columns, names) => Object.fromEntries(Object.entries(columns).filter(([name]) => !names.includes(name)));
const TABLES = {
  ...WORKSPACE_TABLES,
  // We send a metric's value alone.
  AppMetrics: omit(WORKSPACE_TABLES.AppMetrics, ['Min', 'Max']),
  tracehopOperations: columnsOf(read('infra/monitor/queries/operations.kql')[0][1]),
};
const [source, templates] = [textOf('{shared,functions}/**/*.ts'), textOf('infra/**/*.bicep')];

test('the check finds a column that is not there, or that we do not fill', () => {
  assert.match(faultsOf('AppRequests | where Succes', TABLES).join(), /Succes/);
  assert.match(faultsOf('AppMetrics | where Max > 0', TABLES).join(), /Max/);
});

for (const [file, query] of read('infra/**/*.kql')) {
  test(`${file} fits the tables, reads only what is written, and is deployed`, () => {
    assert.deepEqual(faultsOf(`let subject = "id";\nlet site = "shop";\n${query}`, TABLES), []);
    for (const [, name] of query.matchAll(/"((?:gateway|tracehop|messaging|cloudevents|faas|error)\.[\w.]+)"/g))
      assert.ok(source.includes(`'${name}'`), name);
    assert.ok(templates.includes(`/${basename(file)}')`));
  });
}

test('no query counts requests but through the function that counts each failure once', () => {
  const counting = read('infra/**/*.kql').filter(([, query]) =>
    /AppRequests[^]*(?:sum|count)if\([^)]*not\(Success/.test(query),
  );
  assert.deepEqual(counting, []);
});

test('as deployed, each panel and alert is a whole query, within the limits of alert rules', BICEP.needed, () => {
  const { items, alerts } = evaluate(
    { 'monitor/definitions.bicep': 'workbookItems, appAlerts, timerAlerts' },
    '{ items: workbookItems, alerts: concat(appAlerts, timerAlerts) }',
  );
  const [inputs, ...panels] = items;
  const parameters = inputs.content.parameters.map(({ name }) => name);
  assert.ok(panels.some(({ content }) => content.query.includes('_BilledSize')));
  for (const { content } of panels) {
    assert.deepEqual(faultsOf(content.query, TABLES), [], content.title);
    assert.ok(parameters.includes(content.timeContextFromParameter));
    for (const [used, name] of content.query.matchAll(/\{(\w+)[^}]*\}/g))
      assert.ok(parameters.includes(name) && used.endsWith(':base64}'), `${used} is not kept as text`);
  }

  // `tracehop monitor` knows the alerts by their files.
  assert.deepEqual(
    alerts.map(({ name }) => name).sort(),
    read('infra/monitor/{alerts,timer}/*')
      .map(([file]) => basename(file, '.kql'))
      .sort(),
  );
  // https://learn.microsoft.com/azure/azure-monitor/alerts/alerts-create-log-alert-rule
  for (const { name, query, dimensions } of alerts) {
    const columns = columnsOf(`let site = "shop";\n${query}`, TABLES);
    assert.ok(dimensions.length <= 6 && dimensions.every((column) => columns[column] === 'string'), name);
    assert.doesNotMatch(query, /bag_unpack|pivot|narrow|AggregatedValue|ago\((?!\d+[smhd]\))/);
  }
});
