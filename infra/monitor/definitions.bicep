// What is deployed, as data: the queries, the workbook's content and the alerts.

@export()
@description('A query that gives rows only when something is wrong.')
type alert = {
  name: string
  description: string
  @minValue(0)
  @maxValue(4)
  severity: int
  query: string
  @description('Columns of the result. Each combination of their values fires and resolves by itself.')
  dimensions: string[]?
  @description('How far back the query reads, as an ISO 8601 duration. Default: PT15M.')
  window: string?
}

@export()
var appAlerts = [
  {
    name: 'stopped'
    description: 'A message failed for the last time. Run "tracehop trace" with the example in the results.'
    severity: 1
    query: loadTextContent('alerts/stopped.kql')
    dimensions: ['App', 'Function']
  }
  {
    name: 'failing'
    description: 'At least 5% of the work of a function fails. Run "tracehop trace" with the example in the results.'
    severity: 2
    query: loadTextContent('alerts/failing.kql')
    dimensions: ['App', 'Function']
  }
  {
    name: 'unhandled'
    description: 'A broker has had a message for 15 minutes, and no function has begun on it. Check the consumer.'
    severity: 2
    query: loadTextContent('alerts/unhandled.kql')
    dimensions: ['App', 'Destination']
    window: 'PT6H'
  }
  {
    name: 'dropped-rows'
    description: 'An app could not deliver some telemetry, so traces have gaps. The results give the reason.'
    severity: 3
    query: loadTextContent('alerts/dropped-rows.kql')
    dimensions: ['App']
  }
]

@export()
@description('On the rows of tracehop/monitor. Each query takes the name of its function app, as `site`.')
var timerAlerts = [
  {
    name: 'stuck-orders'
    description: 'Orders have stopped. Run the command. This resolves when no more stop, not when they move again.'
    severity: 1
    query: loadTextContent('timer/stuck-orders.kql')
    dimensions: ['Group', 'Function', 'Order', 'Cause', 'Command']
    window: 'PT6H'
  }
  {
    name: 'monitor-silent'
    description: 'The timer that looks for stuck orders has not run well for 30 minutes. The results give the reason.'
    severity: 1
    query: loadTextContent('timer/monitor-silent.kql')
    dimensions: ['App']
    window: 'PT30M'
  }
]

@export()
@description('Each is a function of the workspace, tracehop<name>.')
var queries = [
  {
    name: 'Journey'
    title: 'The journey of one event'
    query: loadTextContent('queries/journey.kql')
    parameters: 'subject:string'
  }
  {
    name: 'Unfinished'
    title: 'Started and never finished'
    query: loadTextContent('queries/unfinished.kql')
    parameters: ''
  }
  { name: 'Failures', title: 'Failures by tenant', query: loadTextContent('queries/failures.kql'), parameters: '' }
  { name: 'Lag', title: 'Time in queue before each hop', query: loadTextContent('queries/lag.kql'), parameters: '' }
  { name: 'BrokenTraces', title: 'Broken traces', query: loadTextContent('queries/broken-traces.kql'), parameters: '' }
  {
    name: 'BilledBytes'
    title: 'Billed bytes by function and kind of row'
    query: loadTextContent('queries/billed-bytes.kql')
    parameters: ''
  }
]

@export()
@description('Functions of the workspace that other queries call.')
var views = [
  {
    name: 'Operations'
    title: 'Requests, each counted once'
    query: loadTextContent('queries/operations.kql')
    parameters: ''
  }
]

var inputs = {
  type: 9
  name: 'Parameters'
  content: {
    version: 'KqlParameterItem/1.0'
    style: 'above'
    parameters: [
      {
        id: '0c0f6f0e-51b4-4a55-9d0a-7d5c0b1f0001'
        version: 'KqlParameterItem/1.0'
        name: 'Range'
        label: 'Time'
        type: 4
        isRequired: true
        value: { durationMs: 86400000 }
        typeSettings: {
          allowCustom: true
          selectableValues: [{ durationMs: 3600000 }, { durationMs: 86400000 }, { durationMs: 604800000 }]
        }
      }
      {
        id: '0c0f6f0e-51b4-4a55-9d0a-7d5c0b1f0002'
        version: 'KqlParameterItem/1.0'
        name: 'Subject'
        label: 'Business key, or event, trace or correlation id'
        type: 1
        isRequired: true
      }
    ]
  }
}

// As base64, so that what is typed stays text in the query.
var subject = 'let subject = base64_decode_tostring("{Subject:base64}");\n'

@export()
@description('In the format of schema/workbook.json in microsoft/Application-Insights-Workbooks.')
var workbookItems = concat(
  [inputs],
  map(queries, item => {
    type: 3
    name: item.name
    content: {
      version: 'KqlItem/1.0'
      title: item.title
      query: '${empty(item.parameters) ? '' : subject}${item.query}'
      queryType: 0
      resourceType: 'microsoft.operationalinsights/workspaces'
      timeContextFromParameter: 'Range'
      visualization: 'table'
      size: 0
    }
  })
)
