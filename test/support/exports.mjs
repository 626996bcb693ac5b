// Rows as Azure gives them back: the query API's answer, the portal's CSV and the output of `az`.
// `schema` is `workspace` (AppRequests…) or `classic` (requests…). `columns` names those shown, in their order.

const LEVELS = { trace: 0, debug: 0, info: 1, warn: 2, error: 3, critical: 4 };
const TABLES = {
  request: ['AppRequests', 'request'],
  dependency: ['AppDependencies', 'dependency'],
  log: ['AppTraces', 'trace'],
  exception: ['AppExceptions', 'exception'],
  event: ['AppEvents', 'customEvent'],
  metric: ['AppMetrics', 'customMetric'],
};

const COMPONENTS = '/subscriptions/0/resourcegroups/shop/providers/microsoft.insights/components';

const on = (kinds, read) => (row) => (kinds.includes(row.kind) ? read(row) : undefined);
const bag = (object) => (Object.keys(object ?? {}).length > 0 ? JSON.stringify(object) : undefined);
const links = (row) => row.links?.map(({ traceId, spanId }) => ({ operation_Id: traceId, id: spanId }));
const details = (row) =>
  row.exceptions?.map(({ type, message, stack }, index) => ({
    id: String(index + 1),
    outerId: String(index),
    type,
    message,
    rawStack: stack,
  }));
const innermost = (row) => row.exceptions?.at(-1).type;

/** The workspace's name, the classic name, the type and the value. */
const COLUMNS = [
  ['TimeGenerated', 'timestamp', 'datetime', (row) => new Date(row.time).toISOString()],
  ['Id', 'id', 'string', (row) => row.spanId],
  ['Source', 'source', 'string', on(['request'], (row) => row.target)],
  ['Name', 'name', 'string', on(['request', 'dependency', 'event', 'metric'], (row) => row.name)],
  ['Url', 'url', 'string', on(['request'], (row) => row.url)],
  ['Success', null, 'bool', (row) => row.success],
  [null, 'success', 'string', (row) => ({ true: 'True', false: 'False' })[row.success]],
  ['ResultCode', 'resultCode', 'string', (row) => row.resultCode],
  ['DurationMs', 'duration', 'real', (row) => row.duration],
  [
    'Properties',
    'customDimensions',
    'dynamic',
    (row) => bag({ ...row.properties, ...(row.links && { '_MS.links': JSON.stringify(links(row)) }) }),
  ],
  ['Measurements', 'customMeasurements', 'dynamic', (row) => bag(row.measurements)],
  ['OperationName', 'operation_Name', 'string', (row) => row.operationName],
  ['OperationId', 'operation_Id', 'string', (row) => row.traceId],
  // Ingestion gives a row without a parent its trace's id for one.
  ['ParentId', 'operation_ParentId', 'string', (row) => row.parentId ?? row.traceId],
  ['SyntheticSource', 'operation_SyntheticSource', 'string', (row) => row.syntheticSource],
  ['SessionId', 'session_Id', 'string', (row) => row.sessionId],
  ['UserAuthenticatedId', 'user_AuthenticatedId', 'string', (row) => row.userId],
  ['AppVersion', 'application_Version', 'string', (row) => row.version],
  ['AppRoleName', 'cloud_RoleName', 'string', (row) => row.role],
  ['AppRoleInstance', 'cloud_RoleInstance', 'string', (row) => row.roleInstance],
  ['ClientType', 'client_Type', 'string', () => 'PC'],
  ['ClientIP', 'client_IP', 'string', () => '0.0.0.0'],
  ['IKey', 'iKey', 'string', () => '00000000-0000-0000-0000-000000000000'],
  ['ItemCount', 'itemCount', 'int', (row) => Math.round(100 / (row.sampleRate ?? 100))],
  ['Type', null, 'string', (row) => TABLES[row.kind][0]],
  [null, 'itemType', 'string', (row) => TABLES[row.kind][1]],
  ['Target', 'target', 'string', on(['dependency'], (row) => row.target)],
  ['Data', 'data', 'string', on(['dependency'], (row) => row.url)],
  ['DependencyType', null, 'string', (row) => row.type],
  ['ExceptionType', null, 'string', innermost],
  [null, 'type', 'string', (row) => row.type ?? innermost(row)],
  ['Message', 'message', 'string', on(['log'], (row) => row.name)],
  ['SeverityLevel', 'severityLevel', 'int', (row) => LEVELS[row.severity]],
  ['OuterType', 'outerType', 'string', (row) => row.exceptions?.[0].type],
  ['OuterMessage', 'outerMessage', 'string', on(['exception'], (row) => row.exceptions?.[0].message ?? row.name)],
  ['Details', 'details', 'dynamic', (row) => JSON.stringify(details(row))],
  ['_ResourceId', null, 'string', (row) => row.resource && `${COMPONENTS}/${row.resource}`],
  ['Sum', 'value', 'real', (row) => row.value],
];

/** The union of the tables, as the query API gives it. Dynamic columns are JSON text. */
export function resultTable(rows, { schema = 'workspace', columns } = {}) {
  const all = COLUMNS.map(([workspace, classic, type, read]) => ({ name: { workspace, classic }[schema], type, read }));
  const shown = columns?.flatMap((wanted) => all.filter(({ name }) => name === wanted)) ?? all.filter((c) => c.name);
  return {
    name: 'PrimaryResult',
    columns: shown.map(({ name, type }) => ({ name, type })),
    rows: rows.map((row) => shown.map(({ type, read }) => read(row) ?? (type === 'string' ? '' : null))),
  };
}

/** What `az monitor app-insights query` and `az rest` print. */
export const apiJson = (rows, options) =>
  JSON.stringify({ tables: [resultTable(rows, { schema: 'classic', ...options })] }, null, 2);

const python = (value) =>
  value === null ? 'None' : value === true ? 'True' : value === false ? 'False' : String(value);

/** What `az monitor log-analytics query` prints: every value through Python's `str` (azext_loganalytics/custom.py). */
export function azJson(rows, options) {
  const table = resultTable(rows, options);
  const records = table.rows.map((cells) => ({
    TableName: table.name,
    ...Object.fromEntries(cells.map((cell, index) => [table.columns[index].name, python(cell)])),
  }));
  return JSON.stringify(records, null, 2);
}

/** The portal's "Export to CSV". With a `timeZone`, that of a user who shows local time. */
export function portalCsv(rows, { locale = 'en-US', timeZone, delimiter = ',', ...options } = {}) {
  const table = resultTable(rows, options);
  const parts = ['year', 'month', 'day', 'hour', 'minute', 'second'].map((part) => [part, 'numeric']);
  const clock = new Intl.DateTimeFormat(locale, {
    ...Object.fromEntries(parts),
    fractionalSecondDigits: 3,
    timeZone: timeZone ?? 'UTC',
  });
  const isTime = (index) => table.columns[index].type === 'datetime';
  const head = table.columns.map(({ name }, i) => (isTime(i) ? `${name} [${timeZone ? 'Local Time' : 'UTC'}]` : name));
  const body = table.rows.map((cells) =>
    cells.map((cell, index) => (isTime(index) ? clock.format(new Date(cell)) : python(cell ?? ''))),
  );
  const quoted = (text) => (/[^\w.]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
  return `\ufeff${[head, ...body].map((cells) => cells.map(quoted).join(delimiter)).join('\r\n')}\r\n`;
}

/** What a diagnostic setting writes to storage or a hub: `time`, dynamic columns as they are, and nothing that is empty. */
export function exportedRecords(rows) {
  const { columns, rows: records } = resultTable(rows);
  const entry = (cell, { name, type }) => [
    name.replace('TimeGenerated', 'time'),
    type === 'dynamic' ? JSON.parse(cell) : cell,
  ];
  return records.map((cells) =>
    Object.fromEntries(
      cells.flatMap((cell, index) => (cell === null || cell === '' ? [] : [entry(cell, columns[index])])),
    ),
  );
}
