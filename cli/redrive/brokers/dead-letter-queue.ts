// The dead letters of a Service Bus queue or subscription. A peek reaches them all. One can be removed only by receiving
// it from the head of the queue, so those ahead of it are locked for a moment. That counts no delivery of a dead letter.
import type {
  ServiceBusClient,
  ServiceBusReceivedMessage,
  ServiceBusReceiver,
  ServiceBusSender,
} from '@azure/service-bus';
import { RESEND_MARK, toLabel } from '../../../shared/internal/letters';
import { plural } from '../../orders/report';
import {
  describeBox,
  letterId,
  type Content,
  type Letter,
  type LetterBox,
  type Marks,
  type Place,
  type Watch,
} from '../letter';
import { asMessage, contentOf, copyOf, idText } from './amqp-bytes';

type Received = ServiceBusReceivedMessage;
type Long = NonNullable<Received['sequenceNumber']>;

/** How many letters are asked for at once, and of one receiver, which has room for 2,048 after its oldest open one. */
export const MOST = { page: 250, perReceiver: 2000 };
/** The longest lock, which a run that was killed may have left behind. */
const LOCK_MS = 5 * 60_000 + 10_000;
const OPTIONS = { skipParsingBodyAsJson: true, skipConvertingDate: true, maxAutoLockRenewalDurationInMs: 86_400_000 };

/** Once for each queue: the client goes on from its last peek there, whichever receiver asks. */
async function* browse(receiver: ServiceBusReceiver, { signal }: Watch): AsyncIterable<Received> {
  try {
    // A page may be short, so only an empty one is the end.
    for (let page; (page = await receiver.peekMessages(MOST.page, { abortSignal: signal })).length > 0;) yield* page;
  } finally {
    await receiver.close();
  }
}

export class DeadLetterQueue implements LetterBox {
  readonly unseen = 0;
  /** The letters that the peek saw, in their order. */
  private readonly numbers = new Map<string, Long>();
  private readonly held = new Map<string, { message: Received; receiver: ServiceBusReceiver }>();
  private reader: ServiceBusReceiver | undefined;
  private sender: ServiceBusSender | undefined;

  constructor(
    readonly place: Place,
    private readonly client: ServiceBusClient,
    private readonly watch: Watch,
  ) {}

  async *peek(): AsyncIterable<[Letter, Buffer]> {
    for await (const message of browse(this.open('deadLetter'), this.watch)) {
      const { sequenceNumber, deadLetterReason, deadLetterErrorDescription, deliveryCount } = message;
      const letter: Letter = {
        id: this.idOf(message),
        place: this.place,
        messageId: idText(message.messageId),
        sequenceNumber: String(sequenceNumber),
        time: Number(message.enqueuedTimeUtc),
        reason: [deadLetterReason, deadLetterErrorDescription].flatMap((text) => toLabel(text) ?? []).join(': '),
        deliveries: deliveryCount || undefined,
        lifeMs: message.timeToLive,
        properties: message.applicationProperties ?? {},
      };
      this.numbers.set(letter.id, sequenceNumber!);
      this.watch.onProgress?.(`${plural(this.numbers.size, 'letter')} seen in ${describeBox(this.place)}`);
      if (!this.isForAnother(letter)) yield [letter, contentOf(message._rawAmqpMessage).body];
    }
  }

  async read({ id }: Letter): Promise<Content> {
    const message = this.held.get(id)?.message ?? (await this.peekAt(id));
    if (!message) throw new Error('somebody has removed the letter');
    return contentOf(message._rawAmqpMessage);
  }

  async hold(letters: readonly Letter[]): Promise<Letter[]> {
    const wanted = new Set(letters.map(({ id }) => id));
    const missing = new Set(wanted);
    const ahead = [...this.numbers.keys()].findLastIndex((id) => wanted.has(id)) + 1;
    let [receiver, received, deadline] = [this.open('deadLetter'), 0, Date.now() + LOCK_MS];
    while (missing.size > 0) {
      if (received >= MOST.perReceiver - MOST.page) [receiver, received] = [this.open('deadLetter'), 0];
      const most = Math.min(MOST.page, Math.max(missing.size, ahead - this.held.size));
      const messages = await receiver.receiveMessages(most, { maxWaitTimeInMs: 2000, abortSignal: this.watch.signal });
      received += messages.length;
      const before = this.held.size;
      for (const message of messages) {
        this.held.set(this.idOf(message), { message, receiver });
        missing.delete(this.idOf(message));
      }
      this.watch.onProgress?.(`${plural(missing.size, 'letter')} still to reach in ${describeBox(this.place)}`);
      if (this.held.size > before) deadline = Date.now() + LOCK_MS;
      if (messages.length > 0 && Date.now() < deadline) continue;
      // Another receiver has them, or has removed them.
      for (const id of missing) {
        if (await this.peekAt(id)) break;
        missing.delete(id);
      }
      if (missing.size > 0 && Date.now() >= deadline)
        throw new Error(`${missing.size} of the letters are deferred, or another receiver keeps them locked`);
    }
    await this.release(wanted);
    return letters.filter(({ id }) => this.held.has(id));
  }

  async send(wire: string, marks: Marks): Promise<string> {
    this.sender ??= this.client.createSender(this.place.destination);
    await this.sender.sendMessages(asMessage(copyOf(Buffer.from(wire, 'base64'), marks, this.place.subscription)));
    return marks.id;
  }

  async remove({ id }: Letter): Promise<void> {
    const { message, receiver } = this.held.get(id)!;
    this.held.delete(id);
    await receiver.completeMessage(message);
  }

  /**
   * Never beside a `remove`: the SDK can give two neighbours that are settled in one tick the same outcome.
   * A letter that cannot be given back comes back when its lock runs out.
   */
  async release(kept?: ReadonlySet<string>): Promise<void> {
    const others = [...this.held].filter(([id]) => !kept?.has(id));
    for (const [id] of others) this.held.delete(id);
    for (let from = 0; from < others.length; from += MOST.page)
      await Promise.allSettled(
        others.slice(from, from + MOST.page).map(([, { message, receiver }]) => receiver.abandonMessage(message)),
      );
  }

  async findCopies(sent: ReadonlyMap<Letter, number>): Promise<Map<string, string>> {
    const [ids, found] = [new Set([...sent.keys()].map(({ id }) => id)), new Map<string, string>()];
    for await (const { messageId: id } of browse(this.open(), this.watch))
      if (typeof id === 'string' && ids.has(id)) found.set(id, id);
    return found;
  }

  /** A copy for another subscription that died here is no work of this one, whose handler has had the first message. */
  private isForAnother({ properties: { [RESEND_MARK.onlyFor]: name } }: Letter): boolean {
    const own = this.place.subscription?.toLowerCase();
    return own !== undefined && typeof name === 'string' && name.toLowerCase() !== own;
  }

  private idOf({ sequenceNumber, enqueuedTimeUtc, messageId }: Received): string {
    return letterId(this.place, String(sequenceNumber), enqueuedTimeUtc, messageId);
  }

  private async peekAt(id: string): Promise<Received | undefined> {
    this.reader ??= this.open('deadLetter');
    const [message] = await this.reader.peekMessages(1, { fromSequenceNumber: this.numbers.get(id) });
    return message && this.idOf(message) === id ? message : undefined;
  }

  private open(subQueueType?: 'deadLetter'): ServiceBusReceiver {
    const { destination, subscription } = this.place;
    const options = { ...OPTIONS, subQueueType };
    return subscription
      ? this.client.createReceiver(destination, subscription, options)
      : this.client.createReceiver(destination, options);
  }
}
