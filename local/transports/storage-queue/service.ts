// The platform's own client of Azurite's queues, which no fault reaches. The Queue SDK is the app's, not ours:
// https://learn.microsoft.com/rest/api/storageservices/queue-service-rest-api
import { HttpError } from '../../../shared/internal/helpers';
import type { QueueMessage } from '../../../shared/testing/transports/storage-queue/host-input';
import { MAX_MESSAGE_BYTES } from '../../../shared/transports/storage-queue/queue';
import { elementText, messageXml } from '../../../shared/transports/storage-queue/xml';
import type { Storage } from '../../stack/storage';

const NAME = /^(?=.{3,63}$)[a-z\d]+(?:-[a-z\d]+)*$/;
const YEAR_MS = 365 * 86_400_000;

/** A message as it lies in its queue. */
export interface Dequeued extends Omit<QueueMessage, 'body'> {
  queue: string;
  text: string;
}

export const isQueueName = (name: string): boolean => NAME.test(name);

/** Every call makes its queue if that is missing. */
export class QueueService {
  private account: Promise<{ endpoint: string; signature: string }> | undefined;

  constructor(private readonly storage: Storage) {}

  async create(queue: string): Promise<void> {
    if (!isQueueName(queue))
      throw new HttpError(
        400,
        `${JSON.stringify(queue)} is no queue's name: that is 3 to 63 lower-case letters, digits and single hyphens`,
      );
    await this.fetch('PUT', queue).then((answer) => answer.text());
  }

  async send(queue: string, text: string): Promise<void> {
    const bytes = Buffer.byteLength(text);
    if (bytes > MAX_MESSAGE_BYTES)
      throw new HttpError(
        413,
        `The message has ${bytes} bytes as it is sent, and a queue takes ${MAX_MESSAGE_BYTES} (RequestBodyTooLarge)`,
      );
    await this.call('POST', queue, '/messages', {}, messageXml(text));
  }

  async receive(queue: string, numofmessages: number, visibilitytimeout: number): Promise<Dequeued[]> {
    const { text } = await this.call('GET', queue, '/messages', { numofmessages, visibilitytimeout });
    return text
      .split('<QueueMessage>')
      .slice(1)
      .map((xml) => {
        const field = (name: string): string => elementText(xml, name) ?? '';
        return {
          queue,
          text: field('MessageText'),
          id: field('MessageId'),
          popReceipt: field('PopReceipt'),
          dequeueCount: Number(field('DequeueCount')),
          insertedAt: Date.parse(field('InsertionTime')),
          expiresAt: Date.parse(field('ExpirationTime')),
          visibleAt: Date.parse(field('TimeNextVisible')),
        };
      });
  }

  /** Hides a message for so many seconds from now, and gives it its new receipt. */
  async hide(message: Dequeued, visibilitytimeout: number): Promise<void> {
    const { queue, id, popReceipt: popreceipt } = message;
    const { headers } = await this.call('PUT', queue, `/messages/${id}`, { popreceipt, visibilitytimeout });
    message.popReceipt = headers.get('x-ms-popreceipt')!;
  }

  async delete({ queue, id, popReceipt: popreceipt }: Dequeued): Promise<void> {
    await this.call('DELETE', queue, `/messages/${id}`, { popreceipt });
  }

  /** Hidden messages count too. */
  async count(queue: string): Promise<number> {
    const { headers } = await this.call('GET', queue, '', { comp: 'metadata' });
    return Number(headers.get('x-ms-approximate-messages-count'));
  }

  async list(): Promise<string[]> {
    const xml = await (await this.fetch('GET', '', { comp: 'list' })).text();
    return [...xml.matchAll(/<Name>([^<]+)/g)].map(([, name]) => name!);
  }

  private async call(
    method: string,
    queue: string,
    path: string,
    query: object,
    body?: string,
  ): Promise<{ headers: Headers; text: string }> {
    for (let made = false; ; made = true) {
      if (made || !isQueueName(queue)) await this.create(queue);
      const answer = await this.fetch(method, queue + path, query, body);
      const text = await answer.text();
      if (answer.ok) return { headers: answer.headers, text };
      const code = answer.headers.get('x-ms-error-code');
      if (made || code !== 'QueueNotFound') throw new HttpError(answer.status, `The queue ${queue} answered ${code}`);
    }
  }

  private async fetch(method: string, path: string, query: object = {}, body?: string): Promise<Response> {
    const { endpoint, signature } = await (this.account ??= this.signIn());
    const search = new URLSearchParams(query as Record<string, string>).toString();
    const headers = body === undefined ? undefined : { 'content-type': 'application/xml' };
    return fetch(`${endpoint}/${path}?${signature}${search && `&${search}`}`, { method, headers, body });
  }

  private async signIn(): Promise<{ endpoint: string; signature: string }> {
    const sdk = await import('@azure/storage-blob');
    const connection = await this.storage.directConnectionString();
    const part = (name: string): string => new RegExp(`${name}=([^;]+)`).exec(connection)![1]!;
    const signature = sdk.generateAccountSASQueryParameters(
      {
        services: 'q',
        resourceTypes: 'sco',
        permissions: sdk.AccountSASPermissions.parse('rwdlacup'),
        expiresOn: new Date(Date.now() + YEAR_MS),
      },
      new sdk.StorageSharedKeyCredential(part('AccountName'), part('AccountKey')),
    );
    return { endpoint: part('QueueEndpoint'), signature: signature.toString() };
  }
}
