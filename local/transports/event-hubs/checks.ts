import { filesWith, type AppFiles } from '../../doctor/app-files';
import type { Finding, Found } from '../../doctor/finding';
import { inHostJson } from '../../doctor/host-checks';
import { bodyOverMetadata, parsedBatches } from '../../doctor/registrations';

export function checks(app: AppFiles): Found {
  const { host } = app;
  const hubs = filesWith(app, /\bapp\.eventHub\(/);
  const endless = filesWith(app, /HOLD_CHECKPOINT|maxRetryCount["']?\s*:\s*-1/);
  return [
    Number(host.get('extensions:eventHubs:batchCheckpointFrequency') ?? 1) > 1 && {
      harm: 'note',
      what: 'Checkpoints are not written after every batch, so a restart handles more events twice, and lag looks larger than it is.',
      ...inHostJson([['extensions', 'eventHubs', 'batchCheckpointFrequency'], 1]),
    },
    host.get('extensions:eventHubs:initialOffsetOptions:type')?.toLowerCase() === 'fromend' && {
      harm: 'loses events',
      what: 'A consumer with no checkpoint yet skips every event that is already in the hub.',
      fix: 'In host.json, set extensions.eventHubs.initialOffsetOptions.type to "fromStart".',
    },
    ...hubs
      .filter((file) => !endless.includes(file))
      .map((file): Finding => ({
        harm: 'loses events',
        what: `${file} has an Event Hubs function with no endless retry policy. When it throws, the checkpoint moves past the whole batch.`,
        fix: 'Give it retry: HOLD_CHECKPOINT, and a handler made with eachEvent(handler, { deadLetter }).',
      })),
    ...parsedBatches(app, ['eventHub']),
    ...bodyOverMetadata(app, ['eventHub'], ['properties'], true),
  ];
}
