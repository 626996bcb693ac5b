import { alert } from 'definitions.bicep'

param workspaceId string
param location string
param alerts alert[]
@description('Begins the name of each rule.')
param prefix string = ''
@description('Names of alerts that are deployed switched off.')
param disabled string[] = []
param actionGroupIds string[]

resource rules 'Microsoft.Insights/scheduledQueryRules@2022-06-15' = [
  for item in alerts: {
    name: '${prefix}${item.name}'
    location: location
    kind: 'LogAlert'
    properties: {
      description: item.description
      severity: item.severity
      enabled: !contains(disabled, item.name)
      scopes: [workspaceId]
      evaluationFrequency: 'PT5M'
      windowSize: item.?window ?? 'PT15M'
      autoMitigate: true
      // A new workspace has no tables yet.
      skipQueryValidation: true
      criteria: {
        allOf: [
          {
            query: item.query
            timeAggregation: 'Count'
            operator: 'GreaterThan'
            threshold: 0
            dimensions: map(item.?dimensions ?? [], name => { name: name, operator: 'Include', values: ['*'] })
            failingPeriods: { numberOfEvaluationPeriods: 1, minFailingPeriodsToAlert: 1 }
          }
        ]
      }
      actions: { actionGroups: actionGroupIds }
    }
  }
]
