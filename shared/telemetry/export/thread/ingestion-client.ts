import { subscribe } from 'node:diagnostics_channel';
import type { ClientRequest } from 'node:http';
import { addAbortSignal, type Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import {
  bearerTokenAuthenticationPolicy,
  createDefaultHttpClient,
  createEmptyPipeline,
  createHttpHeaders,
  createPipelineRequest,
  proxyPolicy,
  type BearerTokenAuthenticationPolicyOptions,
} from '@azure/core-rest-pipeline';
import { readConnection } from '../connection';
import type { DestinationOptions } from '../protocol';
import { azureCloudOf, redirectOf } from './redirect';
import type { Reply } from './reply';

/** For all of a delivery: the token, redirects, and the reply to its last byte. */
const DELIVERY_LIMIT_MS = 10_000;
const MAX_REPLY_BYTES = 1024 * 1024;
const MAX_REDIRECTS = 10;
const EVERY_STATUS = new Set([Infinity]);

async function readText(stream: Readable): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of stream as AsyncIterable<Buffer>) {
    chunks.push(chunk);
    if ((size += chunk.length) > MAX_REPLY_BYTES) break;
  }
  return Buffer.concat(chunks).toString();
}

/** Posts batches through Azure's HTTP pipeline, one at a time. It tries nothing again, as failed rows wait on disk. */
export class IngestionClient {
  private readonly pipeline = createEmptyPipeline();
  private readonly httpClient = createDefaultHttpClient();
  private readonly endpoint: URL;
  private readonly compressed: boolean;
  /** Where the last redirect led. */
  private url: URL;
  private controller: AbortController | undefined;
  private onSent: (() => void) | undefined;

  constructor(options: DestinationOptions, credential?: BearerTokenAuthenticationPolicyOptions['credential']) {
    const { url, scope } = readConnection(options.connectionString);
    this.url = this.endpoint = new URL(url);
    this.compressed = options.compression ?? azureCloudOf(this.endpoint) !== undefined;
    this.pipeline.addPolicy(proxyPolicy());
    if (credential) this.pipeline.addPolicy(bearerTokenAuthenticationPolicy({ credential, scopes: scope }));
    if (options.writeAhead)
      subscribe('http.client.request.start', (message) => {
        const { request } = message as { request: ClientRequest };
        if (this.onSent && request.path.endsWith('/track')) request.once('finish', this.onSent);
      });
  }

  /**
   * Gives ingestion's whole reply, or why there was none in time. Never rejects.
   * @param onSent called when the operating system has the whole request
   */
  async deliver(body: Uint8Array, onSent?: () => void): Promise<Reply | Error> {
    const { signal } = (this.controller = new AbortController());
    const timer = setTimeout(() => this.abort(), DELIVERY_LIMIT_MS);
    this.onSent = onSent;
    try {
      // The pipeline's wait for a token does not end with the signal.
      return await new Promise<Reply>((resolve, reject) => {
        signal.addEventListener('abort', () => reject(new Error('it took too long')));
        this.post(this.compressed ? gzipSync(body, { level: 1 }) : body, signal).then(resolve, reject);
      });
    } catch (error) {
      this.url = this.endpoint;
      return error as Error;
    } finally {
      clearTimeout(timer);
    }
  }

  /** Gives up on the delivery under way. */
  abort(): void {
    this.controller?.abort();
  }

  private async post(body: Uint8Array, abortSignal: AbortSignal, redirects = 0): Promise<Reply> {
    const request = createPipelineRequest({
      url: this.url.href,
      method: 'POST',
      headers: createHttpHeaders({
        'content-type': 'application/json',
        accept: 'application/json',
        ...(this.compressed && { 'content-encoding': 'gzip' }),
      }),
      body,
      abortSignal,
      streamResponseStatusCodes: EVERY_STATUS,
    });
    const { status, headers, readableStreamBody } = await this.pipeline.sendRequest(this.httpClient, request);
    const text = await readText(addAbortSignal(abortSignal, readableStreamBody as Readable));
    const next = redirects < MAX_REDIRECTS && redirectOf(this.url, status, headers.get('location'));
    if (!next) return { status, body: text, retryAfter: headers.get('retry-after') };
    this.url = next;
    return this.post(body, abortSignal, redirects + 1);
  }
}
