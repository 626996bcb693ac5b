import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseTraceparent } from '../../../shared/internal/rows';
import { CONTEXT_FIELD, fillExpressions, hasTrigger, triggerOf, type TypedData } from '../../../shared/internal/host';
import { HttpError } from '../../../shared/internal/helpers';
import { BLOB, splitPath, WRITER_FIELD } from '../../../shared/transports/blob/blob';
import type { AppInfo } from '../../host/app';
import { resolveOption } from '../../host/binding-expressions';
import { Host } from '../../host/host';
import { loadedApps } from '../../host/hosts';
import { CALL_FAULTS } from '../../stack/faults';
import { sendOutput, storageObstacle } from '../../stack/storage-binding';
import { QueueService } from '../storage-queue/service';
import type { Broker, LocalTransport, StackContext } from '../transport';
import { checks } from './checks';
import { Receipts } from './receipts';
import { BlobListener, patternOf } from './trigger';

const SCAN_MS = 5000;
const { broker: NAME } = BLOB;

const functionsOf = (app: AppInfo): AppInfo['functions'] =>
  app.functions.filter((metadata) => hasTrigger(metadata, 'blob'));

/** The host writes a number as its bytes. */
function contentOf({ bytes, string, json, int, double }: TypedData): Buffer {
  if (bytes) return Buffer.from(bytes);
  if (int === undefined && double === undefined) return Buffer.from(string ?? json ?? '');
  const number = int === undefined ? Float64Array.of(double!) : Int32Array.of(typeof int === 'number' ? int : int.low);
  return Buffer.from(number.buffer);
}

function start(context: StackContext): Broker {
  const { storage, faults, hosts, folder, signal, print } = context;
  const shared = {
    context,
    receipts: new Receipts(join(folder, 'blob-receipts.jsonl')),
    queues: new QueueService(storage),
  };
  const listeners = new Set<BlobListener>();
  const notice = (path: string): void => listeners.forEach((listener) => listener.notice(path));

  async function watch(listener: BlobListener): Promise<void> {
    listeners.add(listener);
    for (let told = false; listener.live; await sleep(SCAN_MS, undefined, { ref: false })) {
      await listener.scan().catch(({ message }: Error) => {
        if (!told && !signal.aborted) print(`The container ${listener.container} cannot be read: ${message}`);
        told = true;
      });
    }
    listeners.delete(listener);
  }

  async function write(path: string, content: Buffer, metadata: Record<string, string>): Promise<void> {
    const { container, name } = splitPath(path);
    if (!name || !/^(?=.{3,63}$)[a-z\d]+(?:-[a-z\d]+)*$|^\$(?:root|web)$/.test(container))
      throw new HttpError(
        400,
        `${JSON.stringify(path)} is not container/name, where a container is 3 to 63 lower-case letters, digits and single hyphens`,
      );
    await (await storage.container(container)).getBlockBlobClient(name).upload(content, content.length, { metadata });
    notice(path);
  }

  storage.beforeCall.add(async (kind, { method, url = '' }, response) => {
    const [, container, name] = (kind === 'Blob' && method === 'PUT' && /^\/[^/]+\/([^/?]+)\/([^?]+)/.exec(url)) || [];
    if (!container) return;
    await faults.admit(NAME);
    // A container that a trigger reads is made by its first use, under any host.
    const patterns = loadedApps(hosts).flatMap((app) => functionsOf(app).map((metadata) => patternOf(app, metadata)));
    if (!patterns.some((pattern) => splitPath(pattern).container === container)) return;
    const path = `${container}/${decodeURIComponent(name!)}`;
    await storage.container(container);
    response.once('close', () => notice(path));
  });

  return {
    feed(host) {
      host.on('loaded', (app) => {
        for (const metadata of functionsOf(app))
          if (!storageObstacle(storage, app, triggerOf(metadata)))
            void watch(new BlobListener(shared, host, app, metadata));
      });
    },
    output(binding, data, invocation) {
      const path = resolveOption(binding.path, invocation);
      return sendOutput(faults, NAME, `the blob ${JSON.stringify(path)}`, async () => {
        const obstacle = storageObstacle(storage, invocation.app, binding);
        if (obstacle) throw new Error(obstacle);
        await write(path, contentOf(data), { [WRITER_FIELD]: invocation.invocationId });
      });
    },
    wiring(app, metadata) {
      const trigger = triggerOf(metadata);
      const viaGrid =
        String(trigger.source).toLowerCase() === 'eventgrid' &&
        "nothing here sends Event Grid's blob events to another host";
      const obstacle = hosts[0] instanceof Host ? storageObstacle(storage, app, trigger) : viaGrid;
      return { text: `blobs ${patternOf(app, metadata)}${obstacle ? `; GETS NO BLOBS, as ${obstacle}` : ''}` };
    },
    destinations: (apps) => apps.flatMap((app) => functionsOf(app).map((metadata) => patternOf(app, metadata))),
    backlog: () =>
      [...listeners]
        .filter(({ live }) => live)
        .map(({ container, metadata, backlog }) => ({
          destination: container,
          consumer: metadata.name,
          count: backlog,
        })),
    /** The destination is a blob's path, or a trigger's, whose parameters are made up. */
    async send(destination, body, { traceparent }) {
      const traced = parseTraceparent(String(traceparent)) !== undefined;
      const pattern = destination.includes('/') ? destination : `${destination}/{name}`;
      await faults.admit(NAME);
      await write(
        fillExpressions(pattern, () => randomUUID()),
        body,
        traced ? { [CONTEXT_FIELD]: JSON.stringify({ traceparent }) } : {},
      );
      return traced;
    },
    stop: () => shared.receipts.close(),
  };
}

export const blob: LocalTransport = {
  name: NAME,
  trigger: 'blobTrigger',
  output: 'blob',
  faults: [...CALL_FAULTS, 'duplicate', 'lose'],
  checks,
  start,
};
