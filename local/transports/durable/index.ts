import type { AppFiles } from '../../doctor/app-files';
import type { Found } from '../../doctor/finding';
import type { LocalTransport } from '../transport';

function checks({ packages, host }: AppFiles): Found {
  const tracing = (name: string): string | undefined =>
    host.get(`extensions:durableTask:tracing:${name}`)?.toLowerCase();
  return [
    packages.has('durable-functions') &&
      (tracing('distributedTracingEnabled') !== 'true' || tracing('version') !== 'v2') && {
        harm: 'breaks traces',
        what: 'Durable Functions has its tracing V2 off, so each orchestrator and activity begins a trace, and only instance ids join them',
        fix: 'In host.json, set extensions.durableTask.tracing to { "distributedTracingEnabled": true, "version": "V2" }',
      },
  ];
}

/** There is no emulator: Durable Functions needs Microsoft's extension. */
export const durable: LocalTransport = {
  name: 'durable',
  trigger: 'orchestrationTrigger',
  checks,
  start: () => ({
    wiring: () => ({ text: 'orchestration, which runs under --host alone' }),
  }),
};
