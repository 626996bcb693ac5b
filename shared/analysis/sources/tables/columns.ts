// Application Insights' columns: https://learn.microsoft.com/azure/azure-monitor/app/convert-classic-resource#table-schemas

/** Each field of a result, with its columns in a workspace, and in an Application Insights resource (classic). */
const COLUMNS = {
  time: [['TimeGenerated'], ['timestamp']],
  table: [[], ['itemType']],
  // In a workspace `Type` is the table; in a resource `type` is a dependency's or an exception's. The value tells.
  type: [['Type', 'DependencyType', 'ExceptionType'], ['type']],
  traceId: [['OperationId'], ['operation_Id']],
  spanId: [['Id'], ['id']],
  parentId: [['ParentId'], ['operation_ParentId']],
  operationName: [['OperationName'], ['operation_Name']],
  name: [['Name'], ['name']],
  message: [['Message'], ['message']],
  duration: [['DurationMs'], ['duration']],
  success: [['Success'], ['success']],
  resultCode: [['ResultCode'], ['resultCode']],
  url: [['Url'], ['url']],
  data: [['Data'], ['data']],
  source: [['Source'], ['source']],
  target: [['Target'], ['target']],
  severity: [['SeverityLevel'], ['severityLevel']],
  outerType: [['OuterType'], ['outerType']],
  outerMessage: [['OuterMessage'], ['outerMessage']],
  innermostType: [['InnermostType'], ['innermostType']],
  innermostMessage: [['InnermostMessage'], ['innermostMessage']],
  details: [['Details'], ['details']],
  properties: [['Properties'], ['customDimensions']],
  measurements: [['Measurements'], ['customMeasurements']],
  role: [['AppRoleName'], ['cloud_RoleName']],
  roleInstance: [['AppRoleInstance'], ['cloud_RoleInstance']],
  version: [['AppVersion'], ['application_Version']],
  userId: [['UserAuthenticatedId'], ['user_AuthenticatedId']],
  sessionId: [['SessionId'], ['session_Id']],
  syntheticSource: [['SyntheticSource'], ['operation_SyntheticSource']],
  itemCount: [['ItemCount'], ['itemCount']],
  value: [['Sum'], ['value']],
  resource: [['_ResourceId'], []],
} satisfies Record<string, [string[], string[]]>;

export type Field = keyof typeof COLUMNS;
export type Schema = 'workspace' | 'classic';

export const FIELDS = Object.keys(COLUMNS) as Field[];

export const columnsOf = (field: Field, schema: Schema): string[] => COLUMNS[field][schema === 'workspace' ? 0 : 1];

/** A heading without its letter case, separators, and the time zone that the portal adds in brackets. */
const plain = (heading: string): string => heading.replace(/\[.*|[^\p{L}\p{N}]/gsu, '').toLowerCase();

const BY_NAME = new Map<string, Field>([
  ...FIELDS.flatMap((field) => COLUMNS[field].flat().map((name) => [plain(name), field] as const)),
  // What `search *` adds, and the usual name in `union withsource`.
  ['table', 'table'],
  ['sourcetable', 'table'],
  // As diagnostic settings export it.
  ['time', 'time'],
]);

export const fieldOf = (heading: string): Field | undefined => BY_NAME.get(plain(heading));

/** Standard columns that say nothing about a trace. */
const UNUSED = new RegExp(
  `^(?:${[
    'client(?:browser|city|countryorregion|ip|model|os|stateorprovince|type)',
    '(?:outer|innermost)?(?:assembly|method)|problemid|handledat|performancebucket|referenced(?:itemid|type)',
    'ikey|sdkversion|appid|appname|itemid|user(?:account)?id|value(?:count|sum|min|max|stddev)|min|max',
    'tenantid|sourcesystem|resourceguid|workspaceresourceid|internalworkspaceresourceid|subscriptionid|billedsize|isbillable|tablename|',
  ].join('|')})$`,
);

/** Whether a column is the user's own, such as one from `extend orderId = …`. */
export const isOwnColumn = (heading: string): boolean => !fieldOf(heading) && !UNUSED.test(plain(heading));
