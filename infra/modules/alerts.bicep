// The alerts that read the gateway's own metrics.
param workspaceId string
param actionGroupId string
param location string = resourceGroup().location

var alerts = [
  { name: 'dead-letters', severity: 2, query: loadTextContent('../alerts/dead-letters.kql') }
  { name: 'stuck-events', severity: 1, query: loadTextContent('../alerts/stuck-events.kql') }
  { name: 'consumer-lag', severity: 2, query: loadTextContent('../alerts/consumer-lag.kql') }
  { name: 'silent-telemetry', severity: 1, query: loadTextContent('../alerts/silent-telemetry.kql') }
]

module rules '../monitor/alerts.bicep' = {
  name: 'gateway-alert-rules'
  params: {
    workspaceId: workspaceId
    location: location
    alerts: [for alert in alerts: { ...alert, description: 'What to do: docs/gateway/operate.md#${alert.name}' }]
    actionGroupIds: [actionGroupId]
  }
}
