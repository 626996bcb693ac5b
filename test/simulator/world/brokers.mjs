// What the brokers do with a message: whom they offer it to, when they try again, and when they give up.
import { DELIVERIES, GRID_LIFETIME, GRID_PAUSES, HOUR, MINUTE, SECOND } from '../limits.mjs';
import { passesFilter, subscribersOf } from '../scenario/shape.mjs';
import { channelOf, faultAt, itemsOf } from './bodies.mjs';

const BATCH_WINDOW = 250;
const MAX_BATCH = 8;

export class Brokers {
  /** The deliveries that each batch function's next run will get. */
  #gathering = new Map();
  #sequenceNumbers = new Map();
  /** By function, when it takes the last message that it was offered. */
  #lastTaken = new Map();

  constructor(world) {
    this.world = world;
  }

  /** @param sender the run that sent it; none for a person */
  accept(sent, sender) {
    const { scenario, clock, ledger, orders } = this.world;
    const channel = channelOf(sent.body);
    const items = itemsOf(sent.body, orders);
    const sequenceNumber = (this.#sequenceNumbers.get(channel) ?? scenario.firstSequenceNumber ?? 0) + 1;
    this.#sequenceNumbers.set(channel, sequenceNumber);
    const id = sent.id ?? this.world.newId();
    const message = {
      properties: {},
      dueAt: clock.now,
      ...sent,
      id,
      items,
      sequenceNumber,
      sender,
      consumers: new Set(),
    };

    const subscribers = subscribersOf(scenario.functions, channel);
    const planted = (fn, kind) => items.some((item) => faultAt(item, fn, kind));
    const unmatched = subscribers.some((fn) => planted(fn, 'unmatched'));
    for (const fn of subscribers) {
      if (fn.filtered && (unmatched || !passesFilter(items[0].order))) continue;
      const delivery = ledger.open(fn, message);
      if (unmatched || planted(fn, 'missed')) continue;
      const rng = this.world.chance('queue', items[0], fn);
      this.#offer(delivery, message.dueAt + rng.between(5, rng.chance(0.1) ? 20 * SECOND : 400));
    }
  }

  /** When the function gets to a message that is ready at this time. */
  #turnOf({ fn, tries, message }, time) {
    const { outage } = this.world.scenario;
    const troubled = outage?.at === fn.name && time >= outage.from;
    const up = troubled && !outage.pace ? Math.max(time, outage.until) : time;
    const pace = troubled && outage.pace;
    // A backlog and a hub's partition are read in order.
    if (tries > 0 || message.postponed || !(pace || fn.trigger === 'hub')) return up;
    const turn = Math.max(up, (this.#lastTaken.get(fn) ?? 0) + (pace || 1));
    this.#lastTaken.set(fn, turn);
    return turn;
  }

  #offer(delivery, time) {
    const { clock } = this.world;
    const { fn } = delivery;
    clock.at(this.#turnOf(delivery, time), () => {
      // A message that keeps failing is soon alone, as its batch's others are taken in between.
      if (!fn.batch || delivery.tries > 1) return this.#deliver(fn, [delivery]);
      const batch = this.#gathering.get(fn);
      if (batch?.length < MAX_BATCH) return batch.push(delivery);
      const fresh = [delivery];
      this.#gathering.set(fn, fresh);
      clock.after(BATCH_WINDOW, () => {
        if (this.#gathering.get(fn) === fresh) this.#gathering.delete(fn);
        return this.#deliver(fn, fresh);
      });
    });
  }

  async #deliver(fn, deliveries) {
    const { failed, done } = await this.world.run(fn, deliveries);
    for (const delivery of deliveries) {
      delivery.lockLost = !failed && delivery.items.some((item) => item.part === 0 && faultAt(item, fn, 'loses-locks'));
      // A hub moves on whatever happened, so only the work that was not done is lost.
      if (fn.trigger === 'hub') delivery.items = delivery.items.filter((item) => !done.has(item));
      if (delivery.items.length === 0 || (!failed && !delivery.lockLost)) this.world.ledger.close(delivery);
      else this.#tryAgain(delivery);
    }
  }

  #tryAgain(delivery) {
    const { clock } = this.world;
    const { fn, tries, items } = delivery;
    if (tries >= DELIVERIES[fn.trigger]) return this.#giveUp(delivery);
    if (fn.trigger === 'grid') {
      const time = clock.now + (GRID_PAUSES[tries - 1] ?? GRID_PAUSES.at(-1));
      return time < delivery.firstTriedAt + GRID_LIFETIME && this.#offer(delivery, time);
    }
    const pause = this.world.chance(tries, items[0], fn).between(10, fn.trigger === 'queue' ? 30 * SECOND : 2 * SECOND);
    this.#offer(delivery, clock.now + (delivery.lockLost ? MINUTE : pause));
  }

  #giveUp(delivery) {
    const { fn, message, items } = delivery;
    delivery.dead = true;
    const item = items.find((one) => faultAt(one, fn, 'resent'));
    if (!item || message.resent) return;
    const rng = this.world.chance('resend', item);
    // Some tools keep a message's properties, and with them its trace, and some keep the body alone.
    const copy = { body: message.body, properties: rng.chance(0.5) ? message.properties : {}, resent: delivery };
    this.world.clock.after(rng.between(MINUTE, HOUR), () => this.accept(copy));
  }
}
