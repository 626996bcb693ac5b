// Everything but the gateway's own subscriptions, which need its function to be published first: see subscriptions.bicep.
targetScope = 'subscription'

import { reservedNamesOf, subscriber } from 'modules/delivery.bicep'

@description('Names the resource group, rg-<name>.')
@minLength(1)
@maxLength(64)
param name string

@description('A region that has Flex Consumption.')
param location string = deployment().location

@description('Keys of 32 characters or more, with commas between them. Needed the first time; left empty, the stored ones stay.')
@secure()
param signingKeys string = ''

@description('Entries from "tracehop key", with commas between them. They hold hashes, not keys.')
param clientKeyEntries string = ''

@description('The client id of an Entra app with the roles "user" and "admin". Left empty, no token is accepted.')
param entraAppId string = ''

@description('The tenant of events that other programs put on the topics or the hub. Its admins also see forged events.')
param anonymousTenant string = 'default'

@description('Who is told of alerts. Left empty, they show in the portal only.')
param alertEmail string = ''

@description('How long stored events are kept.')
@minValue(1)
param retentionDays int = 90

@description('How long an event may go without moving before it counts as stuck.')
@minValue(1)
param stuckSeconds int = 300

@description('Requests a second, for each caller on each instance.')
@minValue(1)
param ratePerSecond int = 1000

@description('The consumers of the topic "events", each with its filter.')
param subscribers subscriber[] = loadJsonContent('subscribers.json')

@description('JSON data is plain "data" on the topic. Give false for subscribers that were written for "data_base64".')
param plainData bool = true

@description('Give true once, when deploying again after a teardown: a deleted vault keeps its name for 90 days.')
param recoverVault bool = false

var token = uniqueString(subscription().id, name, location)
var entra = '${environment().authentication.loginEndpoint}${tenant().tenantId}'

resource group 'Microsoft.Resources/resourceGroups@2022-09-01' = {
  name: 'rg-${name}'
  location: location
  tags: { 'azd-env-name': name }
}

module identity 'modules/identity.bicep' = {
  scope: group
  name: 'identity'
  params: { name: 'id-${token}' }
}

module monitoring 'modules/monitoring.bicep' = {
  scope: group
  name: 'monitoring'
  params: { token: token, publisherId: identity.outputs.principalId }
}

module vault 'modules/vault.bicep' = {
  scope: group
  name: 'vault'
  params: { name: 'kv-${token}', recover: recoverVault, signingKeys: signingKeys, readerId: identity.outputs.principalId }
}

module topics 'modules/topics.bicep' = {
  scope: group
  name: 'topics'
  params: { token: token, senderId: identity.outputs.principalId }
}

module hub 'modules/hub.bicep' = {
  scope: group
  name: 'hub'
  params: { name: 'evhns-${token}', principalId: identity.outputs.principalId }
}

module storage 'modules/storage.bicep' = {
  scope: group
  name: 'storage'
  params: {
    name: 'st${token}'
    containers: ['deployments']
    // The host needs to own its blobs: they hold its keys and locks.
    grants: [
      { principalId: identity.outputs.principalId, role: 'blobOwner' }
      { principalId: identity.outputs.principalId, role: 'tableContributor' }
    ]
  }
}

// Apart from the app's own account, so that dead letters can be kept while that one is down.
module deadLetters 'modules/storage.bicep' = {
  scope: group
  name: 'dead-letters'
  params: {
    name: 'stdl${token}'
    containers: ['event-grid', 'dead-letters']
    grants: [
      { principalId: identity.outputs.principalId, role: 'blobContributor' }
      { principalId: topics.outputs.principalIds[0], role: 'blobContributor' }
      { principalId: topics.outputs.principalIds[1], role: 'blobContributor' }
    ]
  }
}

module app 'modules/app.bicep' = {
  scope: group
  name: 'app'
  params: {
    token: token
    identityId: identity.outputs.id
    deploymentContainer: '${storage.outputs.blobUri}deployments'
    settings: {
      APPLICATIONINSIGHTS_CONNECTION_STRING: monitoring.outputs.connectionString
      APPLICATIONINSIGHTS_AUTHENTICATION_STRING: 'ClientId=${identity.outputs.clientId};Authorization=AAD'
      AzureWebJobsStorage__blobServiceUri: storage.outputs.blobUri
      AzureWebJobsStorage__queueServiceUri: storage.outputs.queueUri
      AzureWebJobsStorage__tableServiceUri: storage.outputs.tableUri
      AzureWebJobsStorage__credential: 'managedidentity'
      AzureWebJobsStorage__clientId: identity.outputs.clientId
      LedgerStorage__blobServiceUri: storage.outputs.blobUri
      LedgerStorage__tableServiceUri: storage.outputs.tableUri
      LedgerStorage__clientId: identity.outputs.clientId
      DeadLetterStorage__blobServiceUri: deadLetters.outputs.blobUri
      DeadLetterStorage__clientId: identity.outputs.clientId
      EventsTopic__topicEndpointUri: topics.outputs.eventsEndpoint
      EventsTopic__clientId: identity.outputs.clientId
      EventsHub__fullyQualifiedNamespace: hub.outputs.host
      EventsHub__credential: 'managedidentity'
      EventsHub__clientId: identity.outputs.clientId
      GATEWAY_HUB: hub.outputs.hub
      GATEWAY_CONSUMER_GROUP: hub.outputs.consumerGroup
      GATEWAY_SIGNING_KEYS: vault.outputs.reference
      GATEWAY_ANONYMOUS_TENANT: anonymousTenant
      GATEWAY_CLIENT_KEYS: clientKeyEntries
      // An Entra app issues tokens of version 1 unless its manifest asks for version 2.
      GATEWAY_JWT_ISSUER: empty(entraAppId) ? '' : '${entra}/v2.0,https://sts.windows.net/${tenant().tenantId}/'
      GATEWAY_JWT_AUDIENCE: empty(entraAppId) ? '' : '${entraAppId},api://${entraAppId}'
      GATEWAY_JWT_KEYS_URI: empty(entraAppId) ? '' : '${entra}/discovery/v2.0/keys'
      GATEWAY_RETENTION_DAYS: string(retentionDays)
      GATEWAY_STUCK_SECONDS: string(stuckSeconds)
      GATEWAY_RATE_PER_SECOND: string(ratePerSecond)
      GATEWAY_PLAIN_DATA: plainData ? 'true' : 'false'
      GATEWAY_SUBSCRIBERS: join(map(subscribers, item => toLower(item.name)), ',')
      // The host passes on headers of up to 32 KB. Node's own limit is 16 KB, and a request over it is never answered.
      // An app with arguments gets no pre-started worker, so a cold start is longer by one start of Node.
      languageWorkers__node__arguments: '--max-http-header-size=65536'
    }
  }
}

module consumers 'modules/subscribers.bicep' = {
  scope: group
  name: 'subscribers'
  // Event Grid checks the topic's role on the dead letters' account, which by now has had some time to apply.
  dependsOn: [app]
  params: { token: token, subscribers: subscribers, reservedSubscriberNames: any(join(reservedNamesOf(subscribers), ',')) }
}

module monitor 'monitor/main.bicep' = {
  scope: group
  name: 'monitor'
  params: {
    name: 'tracehop'
    workspaceName: monitoring.outputs.workspaceName
    emails: empty(alertEmail) ? [] : [alertEmail]
    // The alerts "dead-letters" and "stuck-events" say the same, from the ledger.
    disabledAlerts: ['stopped', 'unhandled']
  }
}

module alerts 'modules/alerts.bicep' = {
  scope: group
  name: 'alerts'
  params: { workspaceId: monitoring.outputs.workspaceId, actionGroupId: monitor.outputs.actionGroupId }
}

output AZURE_RESOURCE_GROUP string = group.name
output APP_NAME string = app.outputs.name
output APP_URL string = app.outputs.url
output EVENTS_TOPIC string = topics.outputs.eventsEndpoint
output CLASSIC_TOPIC string = topics.outputs.classicEndpoint
