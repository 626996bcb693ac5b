import type { AppFiles } from '../../doctor/app-files';
import type { Found } from '../../doctor/finding';
import { inHostJson, logLevel } from '../../doctor/host-checks';
import { registrations } from '../../doctor/registrations';
import type { LocalTransport } from '../transport';

const TRACING = ['extensions', 'durableTask', 'tracing'];

/** The extension logs each step of an instance under its own category, or under that of the function's own logs. */
const trackingCategories = (app: AppFiles): string[] => [
  'Host.Triggers.DurableTask',
  ...registrations(app)
    .filter(({ method }) => /^(?:orchestration|activity|entity)$/.test(method))
    .map(({ name }) => `Function.${name}.User`),
];

function checks(app: AppFiles): Found {
  const { packages, host } = app;
  const silenced = trackingCategories(app).filter((category) => !host.logs(category, 'information'));
  const tracing = (name: string): string | undefined =>
    host.get(`extensions:durableTask:tracing:${name}`)?.toLowerCase();
  return [
    packages.has('durable-functions') &&
      (tracing('distributedTracingEnabled') !== 'true' || tracing('version') !== 'v2') && {
        harm: 'breaks traces',
        what: 'Durable Functions has its tracing V2 off, so each orchestrator and activity begins a trace, and only instance ids join them',
        ...inHostJson([[...TRACING, 'distributedTracingEnabled'], true], [[...TRACING, 'version'], 'V2']),
      },
    packages.has('durable-functions') &&
      silenced.length > 0 && {
        harm: 'note',
        what: "The log levels drop Durable Functions' tracking logs, which say what each instance has scheduled, awaited and completed.",
        ...inHostJson(...silenced.map((category) => logLevel(host, category, 'Information'))),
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
