// What really happened, as the simulated world notes it. It never reads a row.

export class Ledger {
  /** By order: `{ startedAt, ended, deliveries, notes, onMain, done }`. Deliveries are the unsettled ones. */
  #accounts = new Map();
  /** By function, every delivery that it was meant to get. */
  offered = new Map();
  /** By function, the orders for which it did its work. */
  served = new Map();

  of(order) {
    if (!this.#accounts.has(order))
      this.#accounts.set(order, { deliveries: new Set(), notes: [], onMain: [], done: new Set() });
    return this.#accounts.get(order);
  }

  /** A delivery is one message on its way to one function, or one request, with all its tries. */
  open(fn, message) {
    const delivery = { fn, message, items: message.items, tries: 0, runs: [] };
    for (const { order } of message.items) this.of(order).deliveries.add(delivery);
    if (!this.offered.get(fn)?.push(delivery)) this.offered.set(fn, [delivery]);
    return delivery;
  }

  close(delivery) {
    for (const { order } of delivery.message.items) this.of(order).deliveries.delete(delivery);
    if (delivery.message.resent) this.close(delivery.message.resent);
  }

  /** @param kind `swallowed`, `unsent` or `concluded`; what is unsent was meant for `to` */
  note(kind, run, items, to) {
    for (const { order } of items) this.of(order).notes.push({ kind, run, to });
  }

  begin(run) {
    for (const delivery of run.deliveries) {
      delivery.tries++;
      delivery.runs.push(run);
      delivery.firstTriedAt ??= run.time;
      delivery.message.consumers.add(run.fn);
      for (const { order } of delivery.items) {
        const account = this.of(order);
        account.startedAt ??= run.time;
        if (run.fn.main) account.onMain.push(run.fn);
      }
    }
  }

  end({ fn, done }) {
    if (!this.served.has(fn)) this.served.set(fn, new Set());
    for (const { order, part } of done) {
      const account = this.of(order);
      account.done.add(`${fn.name} ${part}`);
      account.ended ||= fn.end;
      this.served.get(fn).add(order);
    }
  }
}
