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
const LONGEST_LEASE_SECONDS = 600;

interface Lease {
  messageId: string;
  /** Each renewal gives a new one. */
  receipt: Promise<string>;
  since: number;
  seconds: number;
  renewing?: boolean;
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
    if (missing.size > 0 && (await this.count()) > this.held.size)
      throw new Error(`another reader keeps ${plural(missing.size, 'letter')} hidden, so try again in a few minutes`);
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
    await Promise.all(
      others.map(([, { messageId, receipt }]) =>
        receipt.then((last) => this.inTurn(() => this.hide(messageId, last, 0))),
      ),
    );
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
    this.seconds = Math.max(this.seconds, leaseSeconds(await this.count()));
    this.renewing ??= setInterval(() => this.renew(), 1000).unref();
    let deadline: number | undefined;
    while (most() > 0) {
      signal?.throwIfAborted();
      const page = { numberOfMessages: most(), visibilityTimeout: this.seconds };
      const { receivedMessageItems: items } = await this.poison.receiveMessages(page);
      const fresh = items.flatMap((item) => {
        const seen = this.see(item);
        const known = this.held.get(seen[0].id);
        if (known) this.lengthen(known);
        const lease = { messageId: item.messageId, receipt: Promise.resolve(item.popReceipt) };
        this.held.set(seen[0].id, { ...lease, since: Date.now(), seconds: page.visibilityTimeout });
        return known ? [] : [seen];
      });
      yield* fresh;
      onProgress?.(`${plural(this.held.size, 'letter')} seen in ${describeBox(this.place)}`);
      if (fresh.length > 0) {
        deadline = undefined;
        continue;
      }
      const hidden = (await this.count()) - this.held.size;
      deadline ??= Date.now() + Math.max(this.seconds, leaseSeconds(2 * (this.held.size + hidden))) * 1000 + SLACK_MS;
      if (hidden <= 0 || (items.length === 0 && Date.now() > deadline)) return;
      if (items.length > 0) continue;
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

  /** A queue too slow for these leases would show the same messages again and again, so the leases grow until they last. */
  private lengthen(lease: Lease): void {
    this.seconds = Math.max(this.seconds, Math.min(lease.seconds * 2, LONGEST_LEASE_SECONDS));
  }

  private renew(): void {
    for (const [id, lease] of this.held) {
      const spent = (): number => (Date.now() - lease.since) / (lease.seconds * 1000);
      if (lease.renewing || spent() < 0.5) continue;
      lease.renewing = true;
      lease.receipt = lease.receipt.then((receipt) =>
        this.inTurn(async () => {
          if (this.held.get(id) !== lease) return receipt;
          if (spent() > 0.75) this.lengthen(lease);
          Object.assign(lease, { since: Date.now(), seconds: this.seconds });
          return this.hide(lease.messageId, receipt, lease.seconds).finally(() => (lease.renewing = false));
        }),
      );
    }
  }

  /** Gives the next receipt. Where this fails, the message shows again once its lease has run out. */
  private hide(messageId: string, receipt: string, seconds: number): Promise<string> {
    return this.poison.updateMessage(messageId, receipt, undefined, seconds).then(
      ({ popReceipt }) => popReceipt!,
      () => receipt,
    );
  }
}
