// How the topics deliver: what the gateway's own subscriptions and its subscribers' have in common.

@export()
@sealed()
@description('A consumer of the topic "events".')
type subscriber = {
  @description('Letters, digits and hyphens. Not "route", and not ending in "-replay".')
  @minLength(3)
  @maxLength(57)
  name: string
  @description('The resource id of a published function with an Event Grid trigger, or any destination of Event Grid.')
  functionId: string?
  destination: object?
  @description('Event Grid\'s own filter. Without one, the subscriber gets every event.')
  filter: {
    includedEventTypes: string[]?
    subjectBeginsWith: string?
    subjectEndsWith: string?
    isSubjectCaseSensitive: bool?
    enableAdvancedFilteringOnArrays: bool?
    @maxLength(24)
    advancedFilters: object[]?
  }?
}

@export()
func toFunction(id string) object => { endpointType: 'AzureFunction', properties: { resourceId: id, maxEventsPerBatch: 1 } }

@export()
@description('Tries for a day, and then leaves the event where the gateway collects dead letters.')
func reliably(deadLetterAccountId string) object => {
  retryPolicy: { maxDeliveryAttempts: 30, eventTimeToLiveInMinutes: 1440 }
  deadLetterWithResourceIdentity: {
    identity: { type: 'SystemAssigned' }
    deadLetterDestination: {
      endpointType: 'StorageBlob'
      properties: { resourceId: deadLetterAccountId, blobContainerName: 'event-grid' }
    }
  }
}

func subscriptionOf(item subscriber, suffix string, addressed object) object => {
  name: '${toLower(item.name)}${suffix}'
  destination: item.?destination ?? toFunction(item.?functionId ?? '')
  filter: union(item.?filter ?? {}, { advancedFilters: concat(item.?filter.?advancedFilters ?? [], [addressed]) })
}

// A replay names its subscriber in the attribute "tracehopto". Event Grid joins filters with "and" only, so each
// subscriber has two subscriptions: one for events that name nobody, and one for those that name it.
@export()
func subscriptionsOf(subscribers subscriber[]) array =>
  flatten(map(subscribers, item => [
    subscriptionOf(item, '', { operatorType: 'IsNullOrUndefined', key: 'tracehopto' })
    subscriptionOf(item, '-replay', { operatorType: 'StringIn', key: 'tracehopto', values: [toLower(item.name)] })
  ]))

@export()
@description('Names that would take the place of another subscription.')
func reservedNamesOf(subscribers subscriber[]) array =>
  filter(map(subscribers, item => toLower(item.name)), name => name == 'route' || endsWith(name, '-replay'))
