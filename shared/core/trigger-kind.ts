/**
 * What started an operation. No value will be added: timers, queues and every other trigger are `other`, and
 * `operation.invocation.options.trigger.type` tells them apart.
 */
export type TriggerKind = 'http' | 'eventGrid' | 'eventHub' | 'background' | 'other';
