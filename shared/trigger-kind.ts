/**
 * What started an operation. Programs switch on it, so it does not grow: timers, queues and every other trigger are
 * `other`, and `operation.invocation.options.trigger.type` tells them apart.
 */
export type TriggerKind = 'http' | 'eventGrid' | 'eventHub' | 'background' | 'other';
