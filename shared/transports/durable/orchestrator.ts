// An orchestrator is run from its start at every step, as an episode. Only the first and the last get a row.
import type { InvocationContext } from '@azure/functions';
import type { OpenOperation } from '../../core/operation';
import { PROPERTY } from '../../rows/schema';
import type { Inbound } from '../../core/transport';
import { toLabel } from '../common/message';

/** After this, the message of a failed orchestrator's error holds its whole state, with every activity's input. */
const STATE_MARK = '$OutOfProcData$:';
/** In `HistoryEventType` and `ActionType` of `durable-functions`. */
const ORCHESTRATOR_COMPLETED = 13;
const CONTINUE_AS_NEW = 4;
const CREATE_TIMER = 5;

interface Episode {
  instanceId?: string;
  parentInstanceId?: string;
  isReplaying?: boolean;
  history?: { EventType: number }[];
}

interface Result {
  isDone?: boolean;
  actions?: { actionType: number; fireAt?: unknown }[][];
}

function reasonOf(error: unknown): unknown {
  const { message } = Object(error) as { message?: unknown };
  const at = typeof message === 'string' ? message.indexOf(STATE_MARK) : -1;
  if (at < 0) return error;
  let reason = 'The orchestrator failed';
  try {
    const state = JSON.parse((message as string).slice(at + STATE_MARK.length)) as { error?: string };
    // A failed activity or sub-orchestration brings its serialized exception along, and the latter its state.
    reason = state.error?.split(/\$OutOfProcData\$|\n *\{"\$type"/, 1)[0]?.trim() || reason;
  } catch {
    // The reason is lost, and the inputs stay out all the same.
  }
  return Object.assign(new Error(reason), { name: 'OrchestrationFailure', stack: undefined });
}

function describeResult(operation: OpenOperation, first: boolean, { isDone, actions }: Result): void {
  const last = actions?.flat().at(-1);
  const status = !isDone ? 'Running' : last?.actionType === CONTINUE_AS_NEW ? 'ContinuedAsNew' : 'Completed';
  operation.annotate(PROPERTY.durableStatus, status);
  if (isDone) return;
  operation.span.updateName(`Start ${operation.name}`);
  if (last?.actionType === CREATE_TIMER) operation.annotate(PROPERTY.dueAt, last.fireAt);
  operation.elided = !first;
}

export function receiveEpisode(invocation: InvocationContext, input: unknown): Inbound {
  const { instanceId, parentInstanceId, isReplaying = false, history = [] } = Object(input) as Episode;
  const first = !history.some(({ EventType }) => EventType === ORCHESTRATOR_COMPLETED);
  return {
    begin(operation) {
      operation.setProperty(PROPERTY.instanceId, toLabel(instanceId));
      operation.annotate(PROPERTY.parentInstanceId, toLabel(parentInstanceId));
      operation.replaying = () => (invocation as { df?: { isReplaying: boolean } }).df?.isReplaying ?? isReplaying;
    },
    async around(operation, handler) {
      try {
        const result = await handler();
        operation.replaying = undefined;
        describeResult(operation, first, Object(result) as Result);
        return result;
      } catch (error) {
        operation.replaying = undefined;
        operation.annotate(PROPERTY.durableStatus, 'Failed');
        operation.fail(error, reasonOf(error));
        throw error;
      }
    },
    settle: (operation) => void (operation.replaying = undefined),
  };
}
