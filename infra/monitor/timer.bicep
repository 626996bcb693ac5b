// For the app that calls monitor(): the role to read the workspace, and the alerts on its timer's rows.
import { timerAlerts } from 'definitions.bicep'

param workspaceName string
param location string
param appName string
param principalId string
param prefix string
param disabled string[]
param actionGroupIds string[]

var logAnalyticsReader = '73c42c96-874c-492b-b04d-ab87d138a893'

resource workspace 'Microsoft.OperationalInsights/workspaces@2022-10-01' existing = {
  name: workspaceName
}

resource reader 'Microsoft.Authorization/roleAssignments@2022-04-01' = if (!empty(principalId)) {
  scope: workspace
  name: guid(workspace.id, principalId, logAnalyticsReader)
  properties: {
    roleDefinitionId: subscriptionResourceId('Microsoft.Authorization/roleDefinitions', logAnalyticsReader)
    principalId: principalId
    // Without it, an identity that has only just been made is not found.
    principalType: 'ServicePrincipal'
  }
}

module alerts 'alerts.bicep' = {
  name: 'tracehop-timer-alerts'
  params: {
    workspaceId: workspace.id
    location: location
    alerts: map(timerAlerts, item => { ...item, query: 'let site = "${appName}";\n${item.query}' })
    prefix: '${prefix}${appName}-'
    disabled: disabled
    actionGroupIds: actionGroupIds
  }
}
