import { state } from '../core/state';
import { hasTrigger } from '../transports/common/host-rpc';
import * as worker from './host-protocol/worker';
import { blobKit, type BlobKit } from './transports/blob/kit';
import { cosmosDbKit, type CosmosDbKit } from './transports/cosmos-db/kit';
import { eventGridKit, type EventGridKit } from './transports/event-grid/kit';
import { eventHubsKit, type EventHubsKit } from './transports/event-hubs/kit';
import { httpKit, type HttpKit } from './transports/http/kit';
import { serviceBusKit, type ServiceBusKit } from './transports/service-bus/kit';
import { storageQueueKit, type StorageQueueKit } from './transports/storage-queue/kit';
import { timerInput } from './transports/timer/host-input';
import { call, find, sink, startRecording, type CallOptions, type CallResult } from './call';

/** An app that is loaded in this process, with a method for each kind of trigger. */
export interface TestApp
  extends HttpKit, EventGridKit, EventHubsKit, ServiceBusKit, StorageQueueKit, BlobKit, CosmosDbKit {
  /** Any other trigger. A timer needs no input. */
  invoke(name: string, input?: unknown, options?: CallOptions): Promise<CallResult>;
}

let started = false;

const testApp: TestApp = {
  ...httpKit,
  ...eventGridKit,
  ...eventHubsKit,
  ...serviceBusKit,
  ...storageQueueKit,
  ...blobKit,
  ...cosmosDbKit,
  async invoke(name, input, options) {
    const metadata = find(name);
    const given = {
      data: input instanceof Uint8Array ? { bytes: input } : { json: JSON.stringify(input ?? null) },
      triggerMetadata: {},
    };
    return (
      await call(metadata, input === undefined && hasTrigger(metadata, 'timer') ? timerInput(null) : given, options)
    )[0];
  },
};

/**
 * Loads an app in this process, with no broker or ingestion. A process holds one app. With HTTP streaming on,
 * requests reach it through a loopback port, as they do from the host.
 * @param load imports the app's entry files, which nothing may have imported before
 * @param settings put into `process.env` first
 * @example const shop = await startTestApp(() => import('../src/index.js'));
 */
export async function startTestApp(
  load: () => unknown,
  settings: Readonly<Record<string, string>> = {},
): Promise<TestApp> {
  if (state.started && state.sink !== sink)
    throw new Error('The app was loaded before startTestApp(). Import it in the function that you pass.');
  Object.assign(process.env, settings);
  startRecording();
  await load();
  if (worker.functions().length === 0)
    throw new Error('No function was registered. Under Jest, mock "@azure/functions-core" with functionsCore.');
  if (!started) await worker.startApp(process.cwd());
  started = true;
  return testApp;
}
