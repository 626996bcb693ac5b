// Queries only select rows. Each gives at least the rows that are wanted, and the caller tests them again.
import type { Match } from '../terms';
import { EVENT, FOREIGN_PROPERTY as FOREIGN, MEASUREMENT, PROPERTY } from '../../../rows/schema';
import { columnsOf, FIELDS, type Field, type Schema } from '../tables/columns';

export interface Bounds {
  from: Date;
  to: Date;
  rows: number;
  /** For a later page: only what is older than this. */
  before?: Date;
  /** The names of the Application Insights resources to keep to, in lower case. */
  resources?: readonly string[];
  withoutLogs?: boolean;
}

export type Query = (schema: Schema, bounds: Bounds) => string;

const TABLES = {
  workspace: ['AppRequests', 'AppDependencies', 'AppExceptions', 'AppEvents', 'AppTraces'],
  classic: ['requests', 'dependencies', 'exceptions', 'customEvents', 'traces'],
};
/** Metrics are in no trace. */
const SELECTED = FIELDS.filter((field) => field !== 'value');
/** With more terms than this, `has_any` reads every row instead of the index. */
const MAX_TERMS = 128;
const MAX_PARTS = 10;
/** Keeps a query's text to some 25 KB. */
export const TRACES_PER_QUERY = 500;
const SEARCHED: Field[] = ['traceId', 'spanId', 'name', 'message', 'outerMessage', 'url', 'data', 'properties'];

/** The API takes no parameters. As base64, no text can end its string or be read as KQL. */
export const encoded = (text: string): string => `base64_decode_tostring('${Buffer.from(text).toString('base64')}')`;
export const declare = (texts: readonly string[]): string =>
  `let texts = parse_json(${encoded(JSON.stringify(texts))});`;

export const columnIn =
  (schema: Schema) =>
  (field: Field): string =>
    columnsOf(field, schema)[0]!;

/** The id of a row's invocation, whoever wrote it. */
export function invocationIn(schema: Schema): string {
  const names = [PROPERTY.invocationId, FOREIGN.logInvocationId, FOREIGN.spanInvocationId];
  return `coalesce(${names.map((name) => `tostring(${columnIn(schema)('properties')}['${name}'])`).join(', ')})`;
}

/** Whether a row is a failure, an exception or an error's log. */
export function failureIn(schema: Schema): string {
  const own =
    schema === 'workspace'
      ? "coalesce(not(Success), false) or Type == 'AppExceptions'"
      : "success =~ 'False' or itemType == 'exception'";
  return `(${own} or coalesce(${columnIn(schema)('severity')}, 0) > 2)`;
}

/** Whether a row is the host's word that a message's lock had run out. */
export const lostLockIn = (schema: Schema): string =>
  `${columnIn(schema)('outerMessage')} has_any ('MessageLockLost', 'SessionLockLost')`;

/** The rows within some bounds. */
export function rowsWithin(schema: Schema, bounds: Bounds, requestsOnly = false): string[] {
  const { from, to, resources = [], withoutLogs } = bounds;
  const time = columnIn(schema)('time');
  // A query of a resource has no other's rows.
  const chosen = schema === 'workspace' ? resources.map((name) => `_ResourceId endswith ${encoded(`/${name}`)}`) : [];
  return [
    requestsOnly ? TABLES[schema][0]! : `union ${TABLES[schema].slice(0, withoutLogs ? -1 : undefined).join(', ')}`,
    `| where ${time} between (datetime(${from.toISOString()}) .. datetime(${to.toISOString()}))`,
    ...(chosen.length > 0 ? [`| where ${chosen.join(' or ')}`] : []),
  ];
}

/** One page of a result, the newest first. */
export const pageBy = (time: string, { before, rows }: Bounds): string[] => [
  ...(before ? [`| where ${time} < datetime(${before.toISOString()})`] : []),
  `| top ${rows} by ${time} desc`,
];

interface Select {
  declarations?: string[];
  filters?: (column: (field: Field) => string) => string[];
  fields?: Field[];
  requestsOnly?: boolean;
}

const select =
  ({ declarations = [], filters, fields = SELECTED, requestsOnly }: Select): Query =>
  (schema, bounds) =>
    [
      ...declarations,
      ...rowsWithin(schema, bounds, requestsOnly),
      ...(filters?.(columnIn(schema)) ?? []).map((filter) => `| where ${filter}`),
      `| project ${fields.flatMap((field) => columnsOf(field, schema)).join(', ')}`,
      ...pageBy(columnIn(schema)('time'), bounds),
    ].join('\n');

export function chunksOf(texts: Iterable<string>, size: number): string[][] {
  const unique = [...new Set(texts)].filter(Boolean);
  return Array.from({ length: Math.ceil(unique.length / size) }, (_, i) => unique.slice(i * size, (i + 1) * size));
}

/** A text as it stands in a column, in JSON, and in an address's path and query. */
function formsOf(text: string): string[] {
  const inQuery = new URLSearchParams({ '': text }).toString().slice(1);
  const whole = Buffer.from(text).toString();
  return [text, JSON.stringify(text).slice(1, -1), encodeURIComponent(whole), encodeURI(whole), inQuery];
}

/** `has_any` finds whole terms, by the index. `contains` reads every row. */
export function searchQueries(texts: readonly string[], match: Match): Query[] {
  return chunksOf(texts.flatMap(formsOf), match === 'exact' ? MAX_TERMS : MAX_PARTS).map((forms) => {
    const [declarations, tests] =
      match === 'exact'
        ? [[declare(forms)], ['has_any (texts)']]
        : [forms.map((form, i) => `let text${i} = ${encoded(form)};`), forms.map((_, i) => `contains text${i}`)];
    return select({
      declarations,
      filters: (column) => [tests.flatMap((test) => SEARCHED.map((field) => `${column(field)} ${test}`)).join(' or ')],
    });
  });
}

export const tracesQuery = (traceIds: readonly string[]): Query =>
  select({ declarations: [declare(traceIds)], filters: (column) => [`${column('traceId')} in (texts)`] });

export function hostRowsQueries(invocationIds: readonly string[]): Query[] {
  const filters: Select['filters'] = (column) => {
    const category = `tostring(${column('properties')}['${PROPERTY.category}'])`;
    // In its OpenTelemetry mode the host writes no category, and has another name for the id than we have.
    const isForeign = `isnull(${column('properties')}['${PROPERTY.invocationId}'])`;
    return [
      `${column('properties')} has_any (texts)`,
      `${category} startswith 'Function.' or ${category} startswith 'Host.' or ${isForeign}`,
    ];
  };
  return chunksOf(invocationIds, MAX_TERMS).map((ids) => select({ declarations: [declare(ids)], filters }));
}

/** Just enough of the rows whose properties hold one of the texts to tell their traces. */
export const holdersQueries = (texts: Iterable<string>): Query[] =>
  chunksOf(
    [...texts].flatMap((text) => [text, JSON.stringify(text).slice(1, -1)]),
    MAX_TERMS,
  ).map((forms) =>
    select({
      declarations: [declare(forms)],
      filters: (column) => [`${column('properties')} has_any (texts)`],
      fields: ['time', 'traceId', 'properties'],
    }),
  );

export const declarationsQuery = select({
  filters: (column) => [
    `${column('name')} == '${EVENT.start}' or isnotnull(${column('measurements')}['${MEASUREMENT.droppedRows}'])`,
  ],
});

export const everyRowQuery = select({});

export const keyedQuery = select({ filters: (column) => [`isnotnull(${column('properties')}['${PROPERTY.keys}'])`] });

export const newestQuery = select({ requestsOnly: true, fields: ['time', 'traceId'] });

export const sampledQuery = select({
  requestsOnly: true,
  fields: ['time', 'itemCount'],
  filters: (column) => [`${column('itemCount')} > 1`],
});

/**
 * The rows that bear on a verdict and that no trace leads to: the host's word on a lost lock, and its rows without a
 * trace, as in its OpenTelemetry mode, unless their invocation has a trace and no failure.
 */
export const untracedQuery: Query = (schema, bounds) => {
  const [column, rows] = [columnIn(schema), rowsWithin(schema, bounds).join('\n')];
  return [
    `let told = ${rows}\n| extend Invocation = ${invocationIn(schema)};`,
    'let sound = told | where isnotempty(Invocation)',
    `    | project Invocation, Traced = isnotempty(${column('traceId')}), Fails = ${failureIn(schema)}`,
    '    | summarize Traced = countif(Traced), Fails = countif(Fails) by Invocation | where Traced > 0 and Fails == 0;',
    `told | where isempty(${column('traceId')}) and (isnotempty(Invocation) or ${lostLockIn(schema)})`,
    '| join kind=leftanti sound on Invocation',
    `| project ${SELECTED.flatMap((field) => columnsOf(field, schema)).join(', ')}`,
    ...pageBy(column('time'), bounds),
  ].join('\n');
};

/** How many rows there are, and the times of the first and the last. */
export const extentQuery: Query = (schema, bounds) => {
  const time = columnIn(schema)('time');
  return [...rowsWithin(schema, bounds), `| summarize Rows = count(), First = min(${time}), Last = max(${time})`].join(
    '\n',
  );
};
