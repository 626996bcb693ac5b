// The poison queue of a Storage queue. A peek shows its first 32 messages only. To see or remove any other, those ahead
// of it are hidden for a moment, which raises their dequeue count and changes nothing else.
import { setTimeout as sleep } from 'node:timers/promises';
import type { PeekedMessageItem, QueueClient, QueueServiceClient } from '@azure/storage-queue';
import pLimit from 'p-limit';
import { fromBase64, POISON_SUFFIX } from '../../../shared/internal/letters';
import { plural } from '../../orders/report';
import { describeBox, letterId, type Content, type Letter, type LetterBox, type Place, type Watch } from '../letter';

const PAGE = 32;
/** The queue's times are in whole seconds, by its own clock. */
export const SLACK_MS = 3000;

/** Short, so that a run that is killed hides nothing for long; and long enough for all leases to be renewed in time. */
const leaseSeconds = (count: number): number => 10 + Math.ceil(count / 50);

interface Lease {
  messageId: string;
  /** Each renewal gives a new one. */
  receipt: Promise<string>;
  since: number;
}

const bodyOf = (text: string): Buffer => fromBase64(text) ?? Buffer.from(text);

export class PoisonQueue implements LetterBox {
  unseen = 0;
  private readonly queue: QueueClient;
  private readonly poison: QueueClient;
  /** In the order in which they were seen. */
  private readonly texts = new Map<string, string>();
  private readonly held = new Map<string, Lease>();
  private readonly inTurn = pLimit(16);
  private seconds = 0;
  private renewing: NodeJS.Timeout | undefined;

  constructor(
    readonly place: Place,
    service: QueueServiceClient,
    private readonly watch: Watch,
  ) {
    this.queue = service.getQueueClient(place.destination);
    this.poison = service.getQueueClient(place.destination + POISON_SUFFIX);
  }

  async *peek(): AsyncIterable<[Letter, Buffer]> {
    const count = await this.count();
    const items = count > 0 ? (await this.poison.peekMessages({ numberOfMessages: PAGE })).peekedMessageItems : [];
    this.unseen = Math.max(0, count - items.length);
    for (const item of items) yield this.see(item);
  }

  async *search(): AsyncIterable<[Letter, Buffer]> {
    yield* this.receive(() => PAGE);
    this.unseen = Math.max(0, (await this.count()) - this.held.size);
  }

  read({ id }: Letter): Promise<Content> {
    const wire = this.texts.get(id)!;
    return Promise.resolve({ wire, body: bodyOf(wire) });
  }

  async hold(letters: readonly Letter[]): Promise<Letter[]> {
    const wanted = new Set(letters.map(({ id }) => id));
    const missing = new Set([...wanted].filter((id) => !this.held.has(id)));
    const ahead = [...this.texts.keys()].findLastIndex((id) => wanted.has(id)) + 1;
    const most = (): number => missing.size && Math.min(PAGE, Math.max(missing.size, ahead - this.held.size));
    for await (const [{ id }] of this.receive(most)) missing.delete(id);
    await this.release(wanted);
    return letters.filter(({ id }) => this.held.has(id));
  }

  async send(wire: string): Promise<string> {
    return (await this.queue.sendMessage(wire)).messageId;
  }

  async remove({ id }: Letter): Promise<void> {
    const { messageId, receipt } = this.held.get(id)!;
    this.held.delete(id);
    await this.poison.deleteMessage(messageId, await receipt);
  }

  async release(kept?: ReadonlySet<string>): Promise<void> {
    const others = [...this.held].filter(([id]) => !kept?.has(id));
    for (const [id] of others) this.held.delete(id);
    await Promise.all(others.map(([, lease]) => this.hide(lease, 0)));
  }

  async findCopies(sent: ReadonlyMap<Letter, number>): Promise<Map<string, string>> {
    const waiting = new Set((await this.queue.peekMessages({ numberOfMessages: PAGE })).peekedMessageItems);
    const found = new Map<string, string>();
    for (const [{ id }, at] of sent) {
      const copy = [...waiting].find(
        ({ messageText, insertedOn }) => messageText === this.texts.get(id) && Number(insertedOn) >= at - SLACK_MS,
      );
      if (copy && waiting.delete(copy)) found.set(id, copy.messageId);
    }
    return found;
  }

  /** Hidden messages count too. The host makes a poison queue only when it first needs one. */
  private async count(): Promise<number> {
    try {
      return (await this.poison.getProperties({ abortSignal: this.watch.signal })).approximateMessagesCount ?? 0;
    } catch (error) {
      if ((error as { statusCode?: number }).statusCode === 404) return 0;
      throw error;
    }
  }

  /** Hides one page after another, for as long as `most` asks for any. It waits for those that a killed run has hidden. */
  private async *receive(most: () => number): AsyncIterable<[Letter, Buffer]> {
    if (most() === 0) return;
    const { onProgress, signal } = this.watch;
    this.seconds = leaseSeconds(await this.count());
    this.renewing ??= setInterval(() => this.renew(), 1000).unref();
    let deadline: number | undefined;
    while (most() > 0) {
      signal?.throwIfAborted();
      const page = { numberOfMessages: most(), visibilityTimeout: this.seconds };
      const { receivedMessageItems: items } = await this.poison.receiveMessages(page);
      const fresh = items.flatMap((item) => {
        const seen = this.see(item);
        const known = this.held.has(seen[0].id);
        const lease = { messageId: item.messageId, receipt: Promise.resolve(item.popReceipt), since: Date.now() };
        this.held.set(seen[0].id, lease);
        return known ? [] : [seen];
      });
      yield* fresh;
      onProgress?.(`${plural(this.held.size, 'letter')} seen in ${describeBox(this.place)}`);
      if (fresh.length > 0) {
        deadline = undefined;
        continue;
      }
      const hidden = (await this.count()) - this.held.size;
      deadline ??= Date.now() + leaseSeconds(2 * (this.held.size + hidden)) * 1000 + SLACK_MS;
      if (hidden <= 0 || Date.now() > deadline) return;
      onProgress?.(`waiting for ${plural(hidden, 'hidden letter')} of ${describeBox(this.place)}`);
      await sleep(500, undefined, { signal });
    }
  }

  private see({ messageId, messageText, insertedOn }: PeekedMessageItem): [Letter, Buffer] {
    const id = letterId(this.place, messageId);
    this.texts.set(id, messageText);
    // The end of its second, so that it comes after the last try.
    return [{ id, place: this.place, messageId, time: Number(insertedOn) + 999, properties: {} }, bodyOf(messageText)];
  }

  private renew(): void {
    for (const lease of this.held.values())
      if (Date.now() - lease.since > this.seconds * 500) void this.hide(lease, this.seconds);
  }

  /** Where this fails, the message shows again once its lease has run out. */
  private hide(lease: Lease, seconds: number): Promise<string> {
    lease.since = Date.now();
    return (lease.receipt = lease.receipt.then((receipt) =>
      this.inTurn(() => this.poison.updateMessage(lease.messageId, receipt, undefined, seconds)).then(
        ({ popReceipt }) => popReceipt!,
        () => receipt,
      ),
    ));
  }
}
