// Application Insights' tables as Microsoft documents them.
// Workspace: https://learn.microsoft.com/azure/azure-monitor/reference/tables/ (AppRequests and the others)
// Classic: "Table schemas" in https://learn.microsoft.com/azure/azure-monitor/app/convert-classic-resource

/** Names with spaces between them. A column is a string unless its type follows a colon. */
const columns = (text) =>
  Object.fromEntries(
    text.match(/\S+/g).map((column) => {
      const [name, type = 'string'] = column.split(':');
      return [name, type];
    }),
  );
const tables = (common, own) =>
  Object.fromEntries(Object.entries(own).map(([name, text]) => [name, columns(`${common} ${text}`)]));

/** Each table's columns with their types, when the scope of a query is a workspace. */
export const WORKSPACE_TABLES = tables(
  `TimeGenerated:datetime OperationId OperationName ParentId Properties:dynamic ItemCount:int
   AppRoleInstance AppRoleName AppVersion IKey SDKVersion SessionId SyntheticSource UserAccountId UserAuthenticatedId UserId
   ClientBrowser ClientCity ClientCountryOrRegion ClientIP ClientModel ClientOS ClientStateOrProvince ClientType
   ResourceGUID SourceSystem TenantId Type _BilledSize:real _IsBillable _ResourceId _SubscriptionId`,
  {
    AppRequests: `Id Name Success:bool ResultCode DurationMs:real Measurements:dynamic Source Url
      ReferencedItemId ReferencedType`,
    AppDependencies: `Id Name Success:bool ResultCode DurationMs:real Measurements:dynamic Target DependencyType Data
      ReferencedItemId ReferencedType`,
    AppTraces: 'Message SeverityLevel:int Measurements:dynamic ReferencedItemId ReferencedType',
    AppExceptions: `Message SeverityLevel:int Measurements:dynamic Details:dynamic ExceptionType ProblemId HandledAt Assembly Method
      OuterAssembly OuterMessage OuterMethod OuterType InnermostAssembly InnermostMessage InnermostMethod InnermostType`,
    AppEvents: 'Name Measurements:dynamic',
    AppMetrics: 'Name Sum:real Min:real Max:real',
  },
);

/** The same when the scope is an Application Insights resource. There `success` is the text "True" or "False". */
export const CLASSIC_TABLES = tables(
  `timestamp:datetime operation_Id operation_Name operation_ParentId operation_SyntheticSource customDimensions:dynamic
   cloud_RoleInstance cloud_RoleName application_Version appId appName iKey sdkVersion itemId itemType
   session_Id user_AccountId user_AuthenticatedId user_Id
   client_Browser client_City client_CountryOrRegion client_IP client_Model client_OS client_StateOrProvince client_Type`,
  {
    requests: `id name success resultCode duration:real performanceBucket source url
      customMeasurements:dynamic itemCount:int`,
    dependencies: `id name success resultCode duration:real performanceBucket target type data
      customMeasurements:dynamic itemCount:int`,
    traces: 'message severityLevel:int customMeasurements:dynamic itemCount:int',
    exceptions: `message severityLevel:int details:dynamic type problemId handledAt assembly method
      outerAssembly outerMessage outerMethod outerType innermostAssembly innermostMessage innermostMethod innermostType
      customMeasurements:dynamic itemCount:int`,
    customEvents: 'name customMeasurements:dynamic itemCount:int',
    customMetrics: 'name value:real valueCount:int valueSum:real valueMin:real valueMax:real',
  },
);
