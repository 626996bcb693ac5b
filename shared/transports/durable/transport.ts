import type { InvocationContext } from '@azure/functions';
import { PROPERTY } from '../../rows/schema';
import type { Inbound, Transport } from '../../core/transport';
import { callDescribers } from '../../telemetry/instrument/outgoing';
import { parsedBody, toLabel } from '../common/message';
import { singleMetadata } from '../common/metadata';
import { describeClientCall } from './client';
import { receiveOperations } from './entity';
import { receiveEpisode } from './orchestrator';

/** Without tracing V2 the instance's id is in the metadata alone, where a field of the input can overwrite it. */
function receiveActivity(invocation: InvocationContext, input: unknown): Inbound {
  const id =
    invocation.traceContext?.attributes?.[PROPERTY.instanceId] ??
    singleMetadata(invocation, parsedBody(input))('instanceId', 0);
  // The worker parses metadata as JSON, so an id of digits comes as a number.
  return {
    begin: (operation) => operation.setProperty(PROPERTY.instanceId, typeof id === 'number' ? id : toLabel(id)),
  };
}

/** With the extension's tracing V2, the host's span is in the client's trace, and ours is a child of it. */
export const durable: Transport = {
  triggers: ['orchestrationtrigger', 'activitytrigger', 'entitytrigger'],
  install: () => void callDescribers.add(describeClientCall),
  receive(invocation, input) {
    const type = invocation.options.trigger.type.toLowerCase().replace('trigger', '');
    const inbound =
      type === 'orchestration'
        ? receiveEpisode(invocation, input)
        : type === 'entity'
          ? receiveOperations(input)
          : receiveActivity(invocation, input);
    return {
      ...inbound,
      payload: type === 'orchestration' ? (Object(input) as Record<string, unknown>).input : input,
      hostWritesRow: invocation.traceContext?.attributes?.[PROPERTY.durableType] !== undefined,
      begin(operation) {
        operation.annotate(PROPERTY.durableType, type);
        inbound.begin?.(operation);
      },
    };
  },
};
