// Plays a scenario, and gives the rows that the library wrote and the ledger of what really happened.
import { output } from '@azure/functions';
import { EPOCH, MINUTE, SECOND } from '../limits.mjs';
import { random } from '../random.mjs';
import { outputsOf } from '../scenario/shape.mjs';
import { BINDINGS } from './bindings.mjs';
import { Brokers } from './brokers.mjs';
import { Clock } from './clock.mjs';
import { handler } from './handler.mjs';
import { Ledger } from './ledger.mjs';
import { invoke, register, startUp, unregisterAll } from './library.mjs';
import { Outside } from './outside.mjs';

class World {
  clock = new Clock();
  ledger = new Ledger();
  brokers = new Brokers(this);
  outside = new Outside(this);
  /** The output bindings, by channel. */
  outputs = new Map();
  rows = [];
  #current;

  constructor(scenario) {
    this.scenario = scenario;
    this.orders = new Map(scenario.orders.map((order) => [order.id, order]));
    this.ids = random('ids', scenario.seed);
  }

  newId() {
    return this.ids.hex(32);
  }

  /** Choices that depend on these alone, so that taking an order or a function away leaves the others' timing. */
  chance(purpose, item, fn) {
    return random(this.scenario.seed, purpose, item?.order.id, item?.part, fn?.name);
  }

  register(fn) {
    const bound = outputsOf(this.scenario.functions, fn).filter(({ channel }) => channel.by === 'binding');
    for (const { trigger, channel } of bound) this.outputs.set(channel.name, BINDINGS[trigger].output(channel.name));
    register(fn.name, {
      trigger: BINDINGS[fn.trigger].trigger(fn),
      return: fn.trigger === 'http' || fn.trigger === 'webhook' ? output.http({}) : undefined,
      extraOutputs: bound.map(({ channel }) => this.outputs.get(channel.name)),
      handler: (_input, context) => handler(Object.assign(this.#current, { context })),
    });
  }

  async run(fn, deliveries) {
    const run = (this.#current = { world: this, fn, deliveries, time: this.clock.now, done: new Set() });
    this.ledger.begin(run);
    const { error, rows, published } = await invoke(
      fn,
      (metadata) => BINDINGS[fn.trigger].input(fn, deliveries, metadata),
      {
        contextInBody: this.scenario.contextInBody.includes(fn.app),
        invocationId: this.newId().replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-'),
      },
    );
    // A mistake of the simulator's own must not pass for a planted fault.
    for (const thrown of error ? (error.errors ?? [error]) : []) if (!thrown.planted) throw thrown;
    Object.assign(run, { rows, failed: error !== undefined, context: undefined });
    this.rows.push(...rows);
    this.ledger.end(run);
    for (const { event } of published) this.brokers.accept({ body: event }, run);
    if (fn.end) for (const item of run.done) this.outside.orderEnded(item);
    return run;
  }
}

/** The library's ids are random. Seeded ones in their place make a seed's rows the same every time. */
function seedIds(rows, rng) {
  const ids = new Map([[undefined, undefined]]);
  const seeded = (id) => (ids.has(id) ? ids : ids.set(id, rng.hex(id.length))).get(id);
  for (const row of rows) {
    row.traceId = seeded(row.traceId);
    row.spanId = seeded(row.spanId);
    row.parentId = seeded(row.parentId);
    row.links &&= row.links.map((link) => ({ traceId: seeded(link.traceId), spanId: seeded(link.spanId) }));
  }
}

export async function play(scenario) {
  const world = new World(scenario);
  try {
    for (const fn of scenario.functions) world.register(fn);
    world.rows.push(...startUp(scenario.functions, (scenario.startedAt ?? EPOCH) - MINUTE));
    world.outside.placeOrders();
    await world.clock.runUntil(scenario.judgedAt);
  } finally {
    unregisterAll();
  }
  seedIds(world.rows, world.ids);
  // No run takes a second, so by then all that have begun are over.
  return { scenario, rows: world.rows, ledger: world.ledger, now: scenario.judgedAt + SECOND };
}
