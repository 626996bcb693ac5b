import type { ExceptionDetail, Row, RowKind } from '../../../rows/row';
import { isRecord, propertiesOf, textOf, textsIn, toBoolean, toSeverity } from './cells';
import type { Field } from './columns';
import { isoTime } from './times';

/** One record of a query's result, by field. A blank cell is undefined. */
export interface Cells {
  text: (field: Field) => string | undefined;
  /** Of every column that gives the field. */
  texts: (field: Field) => string[];
  number: (field: Field) => number | undefined;
  dynamic: (field: Field) => unknown;
  /** The values of the user's own columns. */
  own: () => [heading: string, value: unknown][];
}

const KINDS = new Map<string, RowKind>(
  Object.entries({
    request: ['AppRequests', 'requests', 'request'],
    dependency: ['AppDependencies', 'dependencies', 'dependency'],
    log: ['AppTraces', 'traces', 'trace'],
    exception: ['AppExceptions', 'exceptions', 'exception'],
    event: ['AppEvents', 'customEvents', 'customEvent', 'AppPageViews', 'pageViews', 'pageView'],
    metric: ['AppMetrics', 'customMetrics', 'customMetric'],
  }).flatMap(([kind, names]) => names.map((name) => [name.toLowerCase(), kind as RowKind])),
);

const isWorkspaceTable = (name: string): boolean => /^app/i.test(name) && KINDS.has(name.toLowerCase());

/** For a result that does not name each record's table. */
function kindByCells(cells: Cells, type: string | undefined): RowKind {
  const has = (...fields: Field[]): boolean => fields.some((field) => cells.text(field) !== undefined);
  if (has('outerMessage', 'outerType', 'innermostMessage', 'details')) return 'exception';
  if (has('target', 'data')) return 'dependency';
  if (has('spanId', 'duration', 'success', 'resultCode', 'url')) return type ? 'dependency' : 'request';
  if (type) return has('name') ? 'dependency' : 'exception';
  return has('message') ? 'log' : has('value') ? 'metric' : 'event';
}

export function stackOf({ rawStack, parsedStack }: Record<string, unknown>): string | undefined {
  if (typeof rawStack === 'string') return rawStack;
  const frames = (Array.isArray(parsedStack) ? parsedStack : []).filter(isRecord).map(textsIn);
  const lines = frames.map(
    ({ method, fileName, line }) => `    at ${method}${fileName ? ` (${fileName}:${line})` : ''}`,
  );
  return lines.join('\n') || undefined;
}

function exceptionsOf(cells: Cells, type = 'Error'): ExceptionDetail[] {
  const details = cells.dynamic('details');
  const chain = (Array.isArray(details) ? details : []).filter(isRecord).map((detail) => ({
    type: textOf(detail.type ?? type),
    message: textOf(detail.message ?? ''),
    stack: stackOf(detail),
  }));
  if (chain.length > 0) return chain;
  const inner = cells.text('innermostMessage');
  const message = cells.text('outerMessage') ?? cells.text('message') ?? inner ?? type;
  const cause = inner && inner !== message ? [{ type: cells.text('innermostType') ?? type, message: inner }] : [];
  return [{ type: cells.text('outerType') ?? type, message }, ...cause];
}

function measurementsOf(bag: unknown): Row['measurements'] {
  const entries = Object.entries(isRecord(bag) ? bag : {}).map(([name, value]) => [name, Number(value)] as const);
  return entries.length > 0 ? Object.fromEntries(entries.filter(([, value]) => Number.isFinite(value))) : undefined;
}

/** A record as a row. Throws for a cell that cannot be read. */
export function toRow(cells: Cells): Row {
  const { text } = cells;
  const types = cells.texts('type');
  const type = types.find((name) => !isWorkspaceTable(name));
  const table = text('table') ?? types.find(isWorkspaceTable) ?? '';
  const kind = KINDS.get(table.toLowerCase()) ?? kindByCells(cells, type);
  const exceptions = kind === 'exception' ? exceptionsOf(cells, type) : undefined;
  const bag = cells.dynamic('properties');
  const own = cells.own();
  const given = isRecord(bag) ? bag : {};
  const { properties, links } = propertiesOf(own.length > 0 ? { ...Object.fromEntries(own), ...given } : given);
  const [traceId, parentId, success, level] = [text('traceId'), text('parentId'), text('success'), text('severity')];
  const count = kind === 'metric' ? 1 : (cells.number('itemCount') ?? 1);
  return {
    kind,
    name:
      exceptions?.[0]!.message ??
      text('name') ??
      text('message') ??
      (kind === 'request' ? text('operationName') : undefined) ??
      `(${kind})`,
    time: isoTime(text('time') ?? ''),
    traceId,
    spanId: text('spanId'),
    // Ingestion gives a row without a parent its trace's id for one.
    parentId: parentId === traceId ? undefined : parentId,
    operationName: text('operationName'),
    duration: cells.number('duration'),
    success: success === undefined ? undefined : toBoolean(success),
    // A script that took the column for numbers writes 500 as 500.0.
    resultCode: text('resultCode')?.replace(/^(\d+)[.,]0+$/, '$1'),
    url: text('url') ?? text('data'),
    type: kind === 'dependency' ? type : undefined,
    target: text('target') ?? text('source'),
    severity: toSeverity(level),
    exceptions,
    value: cells.number('value'),
    links,
    properties,
    measurements: measurementsOf(cells.dynamic('measurements')),
    role: text('role'),
    roleInstance: text('roleInstance'),
    version: text('version'),
    userId: text('userId'),
    sessionId: text('sessionId'),
    syntheticSource: text('syntheticSource'),
    sampleRate: count > 1 ? 100 / count : undefined,
  };
}
