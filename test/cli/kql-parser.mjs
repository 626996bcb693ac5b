// Microsoft's KQL parser, to check a query against Application Insights' tables. It takes some three seconds to start.
import { createRequire } from 'node:module';
import { WORKSPACE_TABLES } from '../support/log-tables.mjs';

const require = createRequire(import.meta.url);
require('@kusto/language-service-next/bridge');
require('@kusto/language-service-next/Kusto.Language.Bridge');
const { GlobalState, KustoCode, Symbols } = globalThis.Kusto.Language;

const databases = new Map();

function databaseOf(schema) {
  const tables = Object.entries(schema).map(([name, types]) =>
    Symbols.TableSymbol.From(`(${Object.entries(types).map(([column, type]) => `['${column}']:${type}`)})`).WithName(
      name,
    ),
  );
  return GlobalState.Default.WithDatabase(new Symbols.DatabaseSymbol.ctor('logs', tables));
}

function analyze(query, schema) {
  if (!databases.has(schema)) databases.set(schema, databaseOf(schema));
  return KustoCode.ParseAndAnalyze(query, databases.get(schema));
}
const listed = (list) => Array.from({ length: list.Count }, (_, index) => list.getItem(index));

/** What is wrong with a query: its syntax, names and types. Nothing runs it. */
export const faultsOf = (query, schema = WORKSPACE_TABLES) =>
  listed(analyze(query, schema).GetDiagnostics()).map(({ Message }) => Message);

/** The columns of a query's result, with their types. */
export const columnsOf = (query, schema = WORKSPACE_TABLES) =>
  Object.fromEntries(listed(analyze(query, schema).ResultType.Columns).map(({ Name, Type }) => [Name, Type.Name]));
