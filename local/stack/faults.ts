import { setTimeout as sleep } from 'node:timers/promises';
import { HttpError } from '../../shared/internal/helpers';

/** What any call can meet. */
export const CALL_FAULTS = ['fail', 'throttle', 'hang', 'delayMs'] as const;
/** What a broker can also do to the messages that it has acknowledged. */
export const MESSAGE_FAULTS = [...CALL_FAULTS, 'duplicate', 'reorder', 'lose'] as const;

export type Fault = (typeof MESSAGE_FAULTS)[number] | 'dropAnswer';

/** For each service, the share of calls or events that meet each fault. */
type Shares = Record<string, Partial<Record<Fault, number>> | undefined>;
export type FaultPlan = Shares & { seed?: number };

/** A repeatable sequence from 0 up to 1: a linear congruential generator with the constants of Numerical Recipes. */
export function seededRandom(seed: number): () => number {
  let value = seed >>> 0;
  return () => (value = (Math.imul(value, 1_664_525) + 1_013_904_223) >>> 0) / 2 ** 32;
}

export class Faults {
  /** As it was last set. */
  plan: object = {};
  /** The faults that each service can have, by its name in a plan. */
  readonly possible: Record<string, readonly Fault[]>;
  private services: Shares = {};
  private random = Math.random;
  private readonly hanging: (() => void)[] = [];

  constructor(brokers: Faults['possible'] = {}) {
    this.possible = { ...brokers, storage: [...CALL_FAULTS, 'dropAnswer'], ingestion: CALL_FAULTS };
  }

  /** Replaces the whole plan. Calls that were hanging go on, whether or not their callers still wait. */
  set(plan: FaultPlan): void {
    const { seed, ...services } = (this.plan = plan);
    this.services = services;
    if (seed !== undefined) this.random = seededRandom(seed);
    for (const release of this.hanging.splice(0)) release();
  }

  strikes(service: string, fault: Exclude<Fault, 'delayMs'>): boolean {
    const chance = this.services[service]?.[fault];
    return chance !== undefined && this.random() < chance;
  }

  /** Lets a call in, late if so planned, or throws the service's refusal. */
  async admit(service: string): Promise<void> {
    const delayMs = this.services[service]?.delayMs;
    if (delayMs) await sleep(delayMs);
    if (this.strikes(service, 'hang')) await new Promise<void>((release) => this.hanging.push(release));
    if (this.strikes(service, 'fail')) throw new HttpError(503, `${service} is down (a fault is switched on)`);
    if (this.strikes(service, 'throttle'))
      throw new HttpError(429, `${service} is busy (a fault is switched on)`, { headers: { 'retry-after': '1' } });
  }

  /** Acknowledged events as a faulty broker would keep them. */
  mangle<Event>(service: string, events: readonly Event[]): Event[] {
    return events.flatMap((event) =>
      this.strikes(service, 'lose') ? [] : this.strikes(service, 'duplicate') ? [event, event] : [event],
    );
  }
}
