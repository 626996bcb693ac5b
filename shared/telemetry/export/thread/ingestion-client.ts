import { randomUUID } from 'node:crypto';
import { subscribe } from 'node:diagnostics_channel';
import type { ClientRequest } from 'node:http';
import type { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { AzureMonitorTraceExporter, type AzureMonitorExporterOptions } from '@azure/monitor-opentelemetry-exporter';
// Not public: the exporter's poll for remote settings has no switch.
import { ConfigurationManager } from '../../../../node_modules/@azure/monitor-opentelemetry-exporter/dist/esm/_configuration/configurationManager.js';
import { toReadableSpan } from '../otel-shapes';
import type { DestinationOptions } from '../protocol';
import { switchOffStatistics, wantsNoUsageCalls } from '../usage-calls';
import type { Reply } from './reply';

/** For all of a delivery: the token, redirects, and the reply to its last byte. */
const DELIVERY_LIMIT_MS = 10_000;
const MAX_REPLY_BYTES = 1024 * 1024;
const AZURE = /\.(?:azure\.(?:com|us|cn)|visualstudio\.com)$/i;
const EVERY_STATUS = new Set([Infinity]);

type Policy = NonNullable<AzureMonitorExporterOptions['additionalPolicies']>[number]['policy'];

interface Delivery {
  body: Uint8Array;
  signal: AbortSignal;
  reply?: Reply;
  onSent?: () => void;
}

async function readText(stream: Readable | undefined): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of (stream ?? []) as AsyncIterable<Buffer>) {
    chunks.push(chunk);
    if ((size += chunk.length) > MAX_REPLY_BYTES) break;
  }
  return Buffer.concat(chunks).toString();
}

/**
 * Microsoft's exporter, for its endpoints, sign-in, proxies and redirects. It takes only OpenTelemetry's spans and logs,
 * and would write a sample rate of 100 on every log. So it is given one span that stands in for a batch, and a policy in
 * its pipeline puts the batch in that span's place.
 */
export class IngestionClient {
  private readonly exporter: AzureMonitorTraceExporter;
  private readonly deliveries = new Map<string, Delivery>();
  private controller: AbortController | undefined;

  constructor(
    private readonly options: DestinationOptions,
    credential?: AzureMonitorExporterOptions['credential'],
  ) {
    const { connectionString = '' } = options;
    const quiet = wantsNoUsageCalls(connectionString);
    if (quiet) switchOffStatistics();
    this.exporter = new AzureMonitorTraceExporter({
      connectionString,
      credential,
      // It would store the stand-in. A failed batch goes to our own store at once, and is tried again from there.
      disableOfflineStorage: true,
      retryOptions: { maxRetries: 0 },
      additionalPolicies: [{ position: 'perRetry', policy: { name: 'tracehop', sendRequest: this.sendRequest } }],
    });
    if (quiet) ConfigurationManager.getInstance().shutdown();
    if (options.writeAhead) subscribe('http.client.request.start', this.watchRequest);
  }

  /**
   * Gives ingestion's last whole reply, if there was one in time. Never rejects. One delivery runs at a time.
   * @param onSent called when the operating system has the whole request
   */
  async deliver(body: Uint8Array, onSent?: () => void): Promise<Reply | undefined> {
    const controller = (this.controller = new AbortController());
    const timer = setTimeout(() => controller.abort(), DELIVERY_LIMIT_MS);
    const name = randomUUID();
    const delivery: Delivery = { body, signal: controller.signal, onSent };
    this.deliveries.set(name, delivery);
    await new Promise((done) => {
      controller.signal.addEventListener('abort', done);
      const ids = { traceId: '1'.repeat(32), spanId: '1'.repeat(16) };
      const standIn = toReadableSpan({
        kind: 'request',
        name,
        time: Date.now(),
        success: true,
        properties: {},
        ...ids,
      });
      this.exporter.export([standIn as never], done).catch(done);
    });
    clearTimeout(timer);
    this.deliveries.delete(name);
    return delivery.reply;
  }

  /** Gives up on the delivery under way. */
  abort(): void {
    this.controller?.abort();
  }

  private readonly watchRequest = (message: unknown): void => {
    const { request } = message as { request: ClientRequest };
    const [{ onSent } = {}] = this.deliveries.values();
    if (onSent && request.path.includes('/track')) request.once('finish', onSent);
  };

  private readonly sendRequest: Policy['sendRequest'] = async (request, next) => {
    const { body: given } = request;
    const [, delivery] = [...this.deliveries].find(([name]) => typeof given === 'string' && given.includes(name)) ?? [];
    if (!delivery) throw new Error('The delivery has been given up');
    delivery.reply = undefined;
    // As the exporter does for a body of its own, unless the app has chosen.
    const compressed = this.options.compression ?? AZURE.test(new URL(request.url).hostname);
    if (compressed) request.headers.set('content-encoding', 'gzip');
    request.body = compressed ? gzipSync(delivery.body, { level: 1 }) : delivery.body;
    request.abortSignal = delivery.signal;
    request.streamResponseStatusCodes = EVERY_STATUS;

    const { status, headers, readableStreamBody } = await next(request);
    const stream = readableStreamBody as Readable | undefined;
    delivery.signal.addEventListener('abort', () => stream?.destroy());
    delivery.reply = { status, body: await readText(stream), retryAfter: headers.get('retry-after') };
    // The exporter needs the status and headers, to follow a redirect. The body is about rows that it never saw.
    return { request, status, headers, bodyAsText: '{}' };
  };
}
