// What the timer extension hands the worker.
import type { TriggerInput } from '../../../transports/common/host-rpc';
import { json } from '../../host-protocol/typed-data';

export function timerInput(next: Date | null): TriggerInput {
  const now = new Date().toISOString();
  const ScheduleStatus = { Last: now, Next: next?.toISOString() ?? now, LastUpdated: now };
  return { data: json({ Schedule: { AdjustForDST: true }, ScheduleStatus, IsPastDue: false }), triggerMetadata: {} };
}
