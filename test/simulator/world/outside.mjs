// What leaves no rows: customers, the providers that call webhooks, and the apps' databases.
import { MINUTE, SECOND } from '../limits.mjs';
import { bodyOf, faultAt } from './bodies.mjs';

const MAX_IMPORT = 3;
/** How often a poller complains of a row before it gives up on it. */
const POLLS = 3;

export class Outside {
  #seen = new Set();
  /** By timer, the items that its next run will find. */
  #outboxes = new Map();
  #parts = new Map();

  constructor(world) {
    this.world = world;
  }

  placeOrders() {
    const { scenario, clock } = this.world;
    const [entry] = scenario.functions;
    const requests = [];
    for (const order of scenario.orders) {
      const last = requests.at(-1);
      if (entry.imports && last?.length < MAX_IMPORT && order.at - last[0].order.at < SECOND)
        last.push({ order, part: 0 });
      else requests.push([{ order, part: 0 }]);
    }
    for (const items of requests) clock.at(items[0].order.at, () => this.#request(entry, items));
  }

  callProvider(webhook, item) {
    if (!this.#isNew(webhook, item) || faultAt(item, webhook, 'no-webhook')) return;
    const delay = this.world.chance('provider', item, webhook).between(SECOND, 2 * MINUTE);
    this.world.clock.after(delay, () => this.#request(webhook, [item]));
  }

  writeToOutbox(timer, item) {
    if (this.#isNew(timer, item)) this.#awaitPoll(timer, item, 1);
  }

  hasAllParts(fn, { order, part }) {
    const key = `${fn.name} ${order.id}`;
    this.#parts.set(key, (this.#parts.get(key) ?? new Set()).add(part));
    return this.#parts.get(key).size === 2 && this.#isNew(fn, { order });
  }

  orderEnded(item) {
    const { scenario, clock } = this.world;
    const fn = scenario.functions.find((one) => faultAt(item, one, 'late-409'));
    if (!fn || !this.#isNew({ name: 'late' }, item)) return;
    const message = { body: bodyOf([item]), late: true, consumers: new Set() };
    const delay = this.world.chance('late', item).between(SECOND, 10 * MINUTE);
    clock.after(delay, () => this.world.run(fn, [{ fn, message, items: [item], tries: 0, runs: [] }]));
  }

  #isNew({ name }, { order }) {
    return this.#seen.size < this.#seen.add(`${name} ${order.id}`).size;
  }

  #request(fn, items) {
    const { ledger, clock } = this.world;
    const delivery = ledger.open(fn, { body: bodyOf(items, undefined, fn.imports), items, consumers: new Set() });
    const attempt = async () => {
      const { done } = await this.world.run(fn, [delivery]);
      delivery.items = delivery.items.filter((item) => !done.has(item));
      if (delivery.items.length === 0) return ledger.close(delivery);
      delivery.dead = true;
      // The caller tries again only while the trouble is a passing one.
      if (done.size === 0 && items.some((item) => delivery.tries <= faultAt(item, fn, 'flaky')?.times))
        clock.after(this.world.chance(delivery.tries, items[0], fn).between(SECOND, 30 * SECOND), attempt);
    };
    return attempt();
  }

  #awaitPoll(timer, item, poll) {
    const { clock } = this.world;
    const time = (Math.floor(clock.now / MINUTE) + 1) * MINUTE;
    const key = `${timer.name} ${time}`;
    if (!this.#outboxes.has(key)) {
      this.#outboxes.set(key, []);
      clock.at(time, () => this.#poll(timer, this.#outboxes.get(key)));
    }
    this.#outboxes.get(key).push({ item, poll });
  }

  async #poll(fn, found) {
    const items = found.map(({ item }) => item);
    await this.world.run(fn, [{ fn, message: { consumers: new Set() }, items, tries: 0, runs: [] }]);
    for (const { item, poll } of found)
      if (faultAt(item, fn, 'swallows') && poll < POLLS) this.#awaitPoll(fn, item, poll + 1);
  }
}
