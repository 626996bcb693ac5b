import { usesBase64 } from '../../../shared/transports/storage-queue/queue';
import { filesWith, type AppFiles } from '../../doctor/app-files';
import { bindingBreaks, breaksWithoutContext, callsOf, writesContextInBody } from '../../doctor/context-in-body';
import type { Found } from '../../doctor/finding';
import { bodyOverMetadata } from '../../doctor/registrations';

function sdkChecks(app: AppFiles): Found {
  if (filesWith(app, /['"]@azure\/storage-queue['"]/).length === 0) return [];
  const expectsBase64 = usesBase64(app.host) && filesWith(app, /\bapp\.storageQueue\(/).length > 0;
  const lacks = (file: string, pattern: RegExp): boolean => !pattern.test(app.sources.get(file)!);
  return [
    ...filesWith(app, /\.sendMessage\(/).flatMap((file): Found => [
      !writesContextInBody(app) && breaksWithoutContext(`${file} sends to a Storage queue with the SDK`),
      expectsBase64 &&
        lacks(file, /base64|\bbtoa\(/i) && {
          harm: 'loses events',
          what: `${file} seems to send queue messages that are not base64. A queue trigger moves such a message to the poison queue with no invocation.`,
          fix: "Send Buffer.from(text).toString('base64'), or set extensions.queues.messageEncoding to \"none\" in the consumer's host.json.",
        },
    ]),
    ...filesWith(app, /\.receivedMessageItems\b|\{\s*receivedMessageItems\b/).map(
      (file): Found[number] =>
        lacks(file, /\bcontinueTrace\(/) && {
          harm: 'breaks traces',
          what: `${file} receives queue messages with the SDK, so they are not handled in their senders' traces.`,
          fix: 'Handle each one in continueTrace(body._tracehop, name, work), or use a trigger.',
        },
    ),
  ];
}

export const checks = (app: AppFiles): Found => [
  ...bindingBreaks(app, callsOf(app, 'output', ['storageQueue'], ['queueName']), 'sends to the Storage queue'),
  ...sdkChecks(app),
  ...bodyOverMetadata(app, ['storageQueue'], ['id', 'dequeueCount', 'insertionTime'], false),
];
