import { subscriber, reliably, subscriptionsOf } from 'delivery.bicep'

param token string
param subscribers subscriber[]

@description('A subscriber cannot be named "route", or end in "-replay". Any name here stops the deployment.')
@allowed([''])
#disable-next-line no-unused-params
param reservedSubscriberNames string

resource topic 'Microsoft.EventGrid/topics@2022-06-15' existing = {
  name: 'events-${token}'
}

resource subscriptions 'Microsoft.EventGrid/topics/eventSubscriptions@2022-06-15' = [
  for item in subscriptionsOf(subscribers): {
    parent: topic
    name: item.name
    properties: {
      ...reliably(resourceId('Microsoft.Storage/storageAccounts', 'stdl${token}'))
      eventDeliverySchema: 'CloudEventSchemaV1_0'
      destination: item.destination
      filter: item.filter
    }
  }
]
