import { triggerOf } from '../../../shared/internal/host';
import { timerInput } from '../../../shared/testing/transports/timer/host-input';
import { resolveNames } from '../../stack/app-settings';
import type { LocalTransport } from '../transport';
import { runTimerTriggers } from './trigger';

export const timer: LocalTransport = {
  name: 'timer',
  trigger: 'timerTrigger',
  start: ({ print, signal }) => ({
    feed: (host) => runTimerTriggers(host, print, signal),
    manualInput: () => timerInput(null),
    wiring: ({ settings }, metadata) => ({ text: `timer ${resolveNames(triggerOf(metadata).schedule, settings)}` }),
  }),
};
