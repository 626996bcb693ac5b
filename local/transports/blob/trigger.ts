// Runs a blob function once for each version of a blob, as the host's receipts do (`BlobTriggerExecutor.cs` in
// Azure/azure-sdk-for-net). Both trigger sources are fed alike.
import { buffer } from 'node:stream/consumers';
import { triggerOf, withSettings, type FunctionMetadata } from '../../../shared/internal/host';
import { BLOB, poisonBlobThreshold, splitPath } from '../../../shared/transports/blob/blob';
import { blobInput, matchPath, type StoredBlob } from '../../../shared/testing/transports/blob/host-input';
import { BLOB_POISON_QUEUE } from '../../../shared/transports/blob/poison';
import type { AppInfo } from '../../host/app';
import { AppGone } from '../../host/app-process';
import type { App, Host } from '../../host/host';
import { encode } from '../storage-queue/output';
import type { QueueService } from '../storage-queue/service';
import type { StackContext } from '../transport';
import type { Receipts } from './receipts';

const AT_ONCE = 16;

export const patternOf = (app: AppInfo, metadata: FunctionMetadata): string =>
  withSettings(triggerOf(metadata).path, app.settings);

/** One function of an app, for as long as that app's process lives. */
export class BlobListener {
  readonly container: string;
  private readonly pattern: string;
  private readonly waiting = new Set<string>();
  private readonly running = new Set<string>();

  constructor(
    private readonly shared: { context: StackContext; receipts: Receipts; queues: QueueService },
    private readonly host: Host,
    readonly app: App,
    readonly metadata: FunctionMetadata,
  ) {
    this.pattern = patternOf(app, metadata);
    this.container = splitPath(this.pattern).container;
  }

  get backlog(): number {
    return new Set([...this.waiting, ...this.running]).size;
  }

  get live(): boolean {
    return this.app.process.alive && !this.shared.context.signal.aborted;
  }

  /** A blob may have a version that the function has not had. */
  notice(path: string): void {
    if (!matchPath(this.pattern, path)) return;
    this.waiting.add(path);
    this.pump();
  }

  /** Finds what was written while the app was down, or by the stack itself. */
  async scan(): Promise<void> {
    for await (const { name, properties } of (
      await this.shared.context.storage.container(this.container)
    ).listBlobsFlat()) {
      const path = `${this.container}/${name}`;
      if (!this.running.has(path) && !this.shared.receipts.has(this.keyOf(path), properties.etag)) this.notice(path);
    }
  }

  private keyOf(path: string): string {
    return `${this.app.name}/${this.metadata.name}/${path}`;
  }

  private pump(): void {
    const { print, signal } = this.shared.context;
    for (const path of this.waiting) {
      if (this.running.size >= AT_ONCE || !this.live) return;
      if (this.running.has(path)) continue;
      this.waiting.delete(path);
      this.running.add(path);
      void this.deliver(path)
        .catch((error: Error & { statusCode?: number }) => {
          if (error instanceof AppGone || error.statusCode === 404 || signal.aborted) return;
          print(`The blob ${JSON.stringify(path)} was not delivered: ${error.message}`);
        })
        .finally(() => {
          this.running.delete(path);
          this.pump();
        });
    }
  }

  private async read(path: string): Promise<StoredBlob & { etag: string; blobType?: string }> {
    const { storage } = this.shared.context;
    const client = (await storage.container(this.container)).getBlobClient(splitPath(path).name);
    const answer = await client.download();
    return {
      path,
      url: client.url,
      content: await buffer(answer.readableStreamBody!),
      contentType: answer.contentType ?? 'application/octet-stream',
      metadata: answer.metadata ?? {},
      createdAt: Number(answer.createdOn ?? answer.lastModified),
      modifiedAt: Number(answer.lastModified),
      etag: answer.etag!,
      blobType: answer.blobType,
    };
  }

  private async deliver(path: string): Promise<void> {
    const { context, receipts, queues } = this.shared;
    const { app, metadata, container } = this;
    const blob = await this.read(path);
    if (receipts.has(this.keyOf(path), blob.etag)) return;
    for (const copy of context.faults.mangle(BLOB.broker, [blob])) {
      if (await this.handle(copy)) continue;
      const pointer = {
        Type: 'BlobTrigger',
        FunctionId: `Host.Functions.${metadata.name}`,
        BlobType: blob.blobType,
        ContainerName: container,
        BlobName: splitPath(path).name,
        ETag: blob.etag,
      };
      await queues.send(BLOB_POISON_QUEUE, encode(Buffer.from(JSON.stringify(pointer)), app.config));
      context.print(
        `${metadata.name} gave up on the blob ${JSON.stringify(path)}, and left a message in ${BLOB_POISON_QUEUE}.`,
      );
    }
    receipts.add(this.keyOf(path), blob.etag);
  }

  /** Gives whether one of the tries succeeded. */
  private async handle(blob: StoredBlob): Promise<boolean> {
    const input = blobInput(this.metadata, blob, matchPath(this.pattern, blob.path)!);
    for (let left = poisonBlobThreshold(this.app.config); left > 0; left--) {
      try {
        await this.host.invoke(this.app, this.metadata, input);
        return true;
      } catch (error) {
        if (error instanceof AppGone) throw error;
      }
    }
    return false;
  }
}
