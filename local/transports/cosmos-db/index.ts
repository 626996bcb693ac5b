import { triggerOf, withSettings } from '../../../shared/internal/host';
import { filesWith, type AppFiles } from '../../doctor/app-files';
import { bindingBreaks, callsOf, sendsFromBatch } from '../../doctor/context-in-body';
import type { Found } from '../../doctor/finding';
import { Host } from '../../host/host';
import type { LocalTransport } from '../transport';

function checks(app: AppFiles): Found {
  const readers = filesWith(app, /\bapp\.cosmosDB\(/);
  const writers = readers.length > 0 ? filesWith(app, /\bitems\s*\.(?:create|upsert|batch|bulk)\(/) : [];
  return [
    ...bindingBreaks(
      app,
      callsOf(app, 'output', ['cosmosDB'], ['containerName', 'collectionName']),
      'writes to Cosmos DB',
    ),
    ...writers.map(
      (file): Found[number] =>
        !/\b_tracehop\b/.test(app.sources.get(file)!) && {
          harm: 'breaks traces',
          what: `${file} writes documents with the Cosmos DB SDK, which adds no context, so the change feed handles them in other traces.`,
          fix: 'Add the field _tracehop: traceHeaders() to each document, or write by an output binding with contextInBody.',
        },
    ),
    ...readers.map(
      (file): Found[number] =>
        sendsFromBatch(app.sources.get(file)!) && {
          harm: 'breaks traces',
          what: `${file} reads the change feed in batches. What its handler sends is in the batch's trace, not in that of the document it came from.`,
          fix: 'Make the handler with eachEvent(), and send from inside it with an SDK or a publisher.',
        },
    ),
  ];
}

/** There is no emulator, and so no `output`: a function that writes a document fails here. */
export const cosmosDb: LocalTransport = {
  name: 'cosmosDB',
  trigger: 'cosmosDBTrigger',
  checks,
  start: ({ hosts }) => ({
    wiring({ settings }, metadata) {
      const { containerName, collectionName } = triggerOf(metadata);
      const text = `Cosmos DB container ${withSettings(containerName ?? collectionName, settings)}`;
      const byHand = `CANNOT RUN HERE: there is no local Cosmos DB. POST /admin/functions/${metadata.name} runs it by hand.`;
      return { text: hosts[0] instanceof Host ? `${text}; ${byHand}` : text };
    },
  }),
};
