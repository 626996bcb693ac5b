import { filesWith, type AppFiles } from '../../doctor/app-files';
import { bindingBreaks, callsOf, sendsFromBatch } from '../../doctor/context-in-body';
import type { Finding, Found } from '../../doctor/finding';
import { bodyOverMetadata, parsedBatches } from '../../doctor/registrations';

const SDK = '@azure/service-bus';
const BUNDLER = /['"](?:esbuild|webpack|rollup|tsup|@vercel\/ncc)['"]/;
const BUNDLER_CONFIG = /^(?:esbuild|webpack|rollup|tsup)\.config\./;

const outputChecks = (app: AppFiles): Found =>
  bindingBreaks(
    app,
    callsOf(app, 'output', ['serviceBusQueue', 'serviceBusTopic'], ['queueName', 'topicName']),
    'sends to Service Bus',
  ).map((found) => ({ ...found, fix: `${found.fix} Or send with ${SDK}, which leaves the body alone.` }));

function sdkChecks(app: AppFiles): Found {
  const { sources, packages } = app;
  const users = filesWith(app, /(?<!\bimport type\b[^;]{0,200})['"]@azure\/service-bus['"]/);
  const bundled =
    !packages.has(SDK) ||
    filesWith(app, BUNDLER).length > 0 ||
    [...sources.keys()].some((file) => BUNDLER_CONFIG.test(file));
  const unseen = bundled && filesWith(app, /\btraceServiceBus\(/).length === 0;
  if (users.length === 0) return [];
  return [
    ...(unseen ? filesWith(app, /\.createSender\(/) : []).map((file): Finding => ({
      harm: 'breaks traces',
      what: `${file} sends with ${SDK}, which seems to be bundled. Its scheduled messages then carry no context, and its others at most the trace, without baggage.`,
      fix: "Call tracehop's traceServiceBus(ServiceBusClient) once, after setup().",
    })),
    ...filesWith(app, /\.(?:createReceiver|acceptSession|acceptNextSession)\(/)
      .filter((file) => !/\bcontinueTrace\(/.test(sources.get(file)!))
      .map((file): Finding => ({
        harm: 'breaks traces',
        what: `${file} receives Service Bus messages with the SDK, so they are not handled in their senders' traces.`,
        fix: 'Handle each one in continueTrace(message.applicationProperties, name, work), or use a trigger.',
      })),
  ];
}

function triggerChecks(app: AppFiles): Found {
  const manual = app.host.get('extensions:serviceBus:autoCompleteMessages')?.toLowerCase() === 'false';
  const cardinalities = callsOf(app, 'app', ['serviceBusQueue', 'serviceBusTopic'], ['cardinality']);
  return filesWith(app, /\bapp\.serviceBus(?:Queue|Topic)\(/).flatMap((file): Found => {
    const has = (pattern: RegExp): boolean => pattern.test(app.sources.get(file)!);
    const unsettled = has(/autoCompleteMessages["']?\s*:\s*false/) || (manual && !has(/autoCompleteMessages/));
    return [
      cardinalities.some((one) => one.file === file && one.name === 'many') &&
        sendsFromBatch(app.sources.get(file)!) && {
          harm: 'breaks traces',
          what: `${file} takes Service Bus messages in batches. What its handler sends is in the batch's trace, not in that of the message it came from.`,
          fix: 'Make the handler with eachEvent(), and send from inside it with an SDK or a publisher.',
        },
      unsettled &&
        !has(/sdkBinding["']?\s*:\s*true/) && {
          harm: 'loses events',
          what: `${file} has a Service Bus function with autoCompleteMessages off and no way to settle. Each message comes again until it is a dead letter.`,
          fix: 'Turn autoCompleteMessages on, or set sdkBinding: true and settle through its actions.',
        },
    ];
  });
}

const TRIGGERS = ['serviceBusQueue', 'serviceBusTopic'];

const batchChecks = (app: AppFiles): Found => parsedBatches(app, TRIGGERS);

const metadataChecks = (app: AppFiles): Found =>
  bodyOverMetadata(app, TRIGGERS, ['applicationProperties', 'messageId', 'deliveryCount'], true);

export const checks = (app: AppFiles): Found =>
  [outputChecks, sdkChecks, triggerChecks, batchChecks, metadataChecks].flatMap((check) => check(app));
