// The workbook, queries and alerts for every app that writes to one workspace. Deployed to that workspace's group.
import { appAlerts } from 'definitions.bicep'

@description('The Log Analytics workspace behind Application Insights.')
param workspaceName string

@description('The region of the workspace.')
param location string = resourceGroup().location

@description('Who is told of alerts. With none, and no action group, alerts show in the portal only.')
param emails string[] = []

@description('Resource ids of action groups that exist already.')
@maxLength(4)
param actionGroupIds string[] = []

@description('Names of alerts that are deployed switched off.')
param disabledAlerts string[] = []

@description('The function app that calls monitor(). With none, the alerts on its timer are not deployed.')
param appName string = ''

@description('The object id of the managed identity of that app, which gets the role Log Analytics Reader on the workspace.')
param appPrincipalId string = ''

@description('Names the action group, and begins the name of each alert.')
param name string = 'tracehop-${workspaceName}'

module workbook 'workbook.bicep' = {
  name: 'tracehop-workbook'
  params: { workspaceName: workspaceName, location: location }
}

resource people 'Microsoft.Insights/actionGroups@2023-01-01' = {
  name: name
  location: 'global'
  properties: {
    groupShortName: 'tracehop'
    enabled: true
    emailReceivers: [
      for (email, index) in emails: { name: 'on call ${index + 1}', emailAddress: email, useCommonAlertSchema: true }
    ]
  }
}

module alerts 'alerts.bicep' = {
  name: 'tracehop-alerts'
  // The alerts call the workspace's functions.
  dependsOn: [workbook]
  params: {
    workspaceId: resourceId('Microsoft.OperationalInsights/workspaces', workspaceName)
    location: location
    alerts: appAlerts
    prefix: '${name}-'
    disabled: disabledAlerts
    actionGroupIds: concat([people.id], actionGroupIds)
  }
}

module timer 'timer.bicep' = if (!empty(appName)) {
  name: 'tracehop-timer'
  params: {
    workspaceName: workspaceName
    location: location
    appName: appName
    principalId: appPrincipalId
    prefix: '${name}-'
    disabled: disabledAlerts
    actionGroupIds: concat([people.id], actionGroupIds)
  }
}

output actionGroupId string = people.id
output workbookUrl string = '${environment().portal}/#@${tenant().tenantId}/resource${workbook.outputs.id}/workbook'
