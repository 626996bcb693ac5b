// Event Grid checks that a function is there before it subscribes it, so this is deployed after the app is published.
import { reliably, toFunction } from 'modules/delivery.bicep'

@description('The output APP_NAME of main.bicep. The other names are made from it.')
param appName string

var token = substring(appName, length('func-'))
var topicNames = ['events', 'classic']

resource topics 'Microsoft.EventGrid/topics@2022-06-15' existing = [
  for name in topicNames: { name: '${name}-${token}' }
]

resource subscriptions 'Microsoft.EventGrid/topics/eventSubscriptions@2022-06-15' = [
  for (name, i) in topicNames: {
    parent: topics[i]
    name: 'route'
    properties: {
      ...reliably(resourceId('Microsoft.Storage/storageAccounts', 'stdl${token}'))
      eventDeliverySchema: name == 'events' ? 'CloudEventSchemaV1_0' : 'EventGridSchema'
      destination: toFunction(resourceId('Microsoft.Web/sites/functions', appName, 'route'))
    }
  }
]
