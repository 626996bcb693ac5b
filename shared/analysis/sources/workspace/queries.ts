// Queries only select rows. Each gives at least the rows that are wanted, and the caller tests them again.
import type { Match } from '../terms';
import { EVENT, PROPERTY } from '../../../rows/schema';
import { DROPPED_ROWS } from '../scanned';
import { columnsOf, FIELDS, type Field, type Schema } from '../tables/columns';

export interface Bounds {
  from: Date;
  to: Date;
  rows: number;
}

export type Query = (schema: Schema, bounds: Bounds) => string;

const TABLES = {
  workspace: ['AppRequests', 'AppDependencies', 'AppTraces', 'AppExceptions', 'AppEvents'],
  classic: ['requests', 'dependencies', 'traces', 'exceptions', 'customEvents'],
};
/** Metrics are in no trace. */
const SELECTED = FIELDS.filter((field) => field !== 'value');
const SEARCHED: Field[] = ['traceId', 'spanId', 'name', 'message', 'outerMessage', 'url', 'data', 'properties'];

/** The API takes no parameters. As base64, no text can end its string or be read as KQL. */
const encoded = (text: string): string => `base64_decode_tostring('${Buffer.from(text).toString('base64')}')`;
const declare = (texts: readonly string[]): string => `let texts = parse_json(${encoded(JSON.stringify(texts))});`;

interface Select {
  declarations?: string[];
  filters?: (column: (field: Field) => string) => string[];
  fields?: Field[];
  requestsOnly?: boolean;
}

const select =
  ({ declarations = [], filters, fields = SELECTED, requestsOnly }: Select): Query =>
  (schema, { from, to, rows }) => {
    const column = (field: Field): string => columnsOf(field, schema)[0]!;
    return [
      ...declarations,
      requestsOnly ? TABLES[schema][0] : `union ${TABLES[schema].join(', ')}`,
      `| where ${column('time')} between (datetime(${from.toISOString()}) .. datetime(${to.toISOString()}))`,
      ...(filters?.(column) ?? []).map((filter) => `| where ${filter}`),
      `| project ${fields.flatMap((field) => columnsOf(field, schema)).join(', ')}`,
      `| top ${rows} by ${column('time')} desc`,
    ].join('\n');
  };

/** A text as it stands in a column, in JSON, and in an address's path and query. */
function formsOf(text: string): string[] {
  const inQuery = new URLSearchParams({ '': text }).toString().slice(1);
  const whole = Buffer.from(text).toString();
  return [text, JSON.stringify(text).slice(1, -1), encodeURIComponent(whole), encodeURI(whole), inQuery];
}

export function searchQuery(texts: readonly string[], match: Match): Query {
  const forms = [...new Set(texts.flatMap(formsOf))];
  // `has_any` finds whole terms, by the index. `contains` reads every row.
  const [declarations, tests] =
    match === 'exact'
      ? [[declare(forms)], ['has_any (texts)']]
      : [forms.map((form, i) => `let text${i} = ${encoded(form)};`), forms.map((_, i) => `contains text${i}`)];
  return select({
    declarations,
    filters: (column) => [tests.flatMap((test) => SEARCHED.map((field) => `${column(field)} ${test}`)).join(' or ')],
  });
}

export const tracesQuery = (traceIds: readonly string[]): Query =>
  select({ declarations: [declare(traceIds)], filters: (column) => [`${column('traceId')} in (texts)`] });

export function hostRowsQuery(invocationIds: readonly string[]): Query {
  const filters: Select['filters'] = (column) => {
    const category = `tostring(${column('properties')}['${PROPERTY.category}'])`;
    // In its OpenTelemetry mode the host writes no category, and has another name for the id than we have.
    const isForeign = `isnull(${column('properties')}['${PROPERTY.invocationId}'])`;
    return [
      `${column('properties')} has_any (texts)`,
      `${category} startswith 'Function.' or ${category} startswith 'Host.' or ${isForeign}`,
    ];
  };
  return select({ declarations: [declare(invocationIds)], filters });
}

export const declarationsQuery = select({
  filters: (column) => [
    `${column('name')} == '${EVENT.start}' or isnotnull(${column('properties')}['${DROPPED_ROWS}'])`,
  ],
});

export const everyRowQuery = select({});

export const newestQuery = select({ requestsOnly: true, fields: ['time', 'traceId'] });

export const sampledQuery = select({
  requestsOnly: true,
  fields: ['time', 'itemCount'],
  filters: (column) => [`${column('itemCount')} > 1`],
});
