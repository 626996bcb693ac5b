import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { fieldErrors, HttpError, invalid } from '../../shared/internal/helpers';

/** What any call can meet. */
export const CALL_FAULTS = ['fail', 'throttle', 'hang', 'delayMs'] as const;
/** What a broker can also do to the messages that it has acknowledged. */
export const MESSAGE_FAULTS = [...CALL_FAULTS, 'duplicate', 'reorder', 'lose'] as const;

export type Fault = (typeof MESSAGE_FAULTS)[number] | 'dropAnswer';

/** For each service, the share of calls or events that meet each fault. */
type FaultPlan = Record<string, Partial<Record<Fault, number>> | undefined>;

const schemaOf = (faults: readonly Fault[]): z.ZodType =>
  z
    .strictObject(
      Object.fromEntries(
        faults.map((fault) => [
          fault,
          z
            .number()
            .min(0)
            .max(fault === 'delayMs' ? 600_000 : 1)
            .optional(),
        ]),
      ),
    )
    .optional();

/** A repeatable sequence from 0 up to 1: a linear congruential generator with the constants of Numerical Recipes. */
export function seededRandom(seed: number): () => number {
  let value = seed >>> 0;
  return () => (value = (Math.imul(value, 1_664_525) + 1_013_904_223) >>> 0) / 2 ** 32;
}

export class Faults {
  /** As it was last set. */
  plan: object = {};
  private services: FaultPlan = {};
  private readonly schema: z.ZodType;
  private random = Math.random;
  private readonly hanging: (() => void)[] = [];

  /** @param brokers the faults that each broker can have, by its name in a plan */
  constructor(brokers: Record<string, readonly Fault[]> = {}) {
    const all = { ...brokers, storage: [...CALL_FAULTS, 'dropAnswer'] as const, ingestion: CALL_FAULTS };
    const services = Object.entries(all).map(([name, faults]) => [name, schemaOf(faults)] as const);
    this.schema = z.strictObject({ ...Object.fromEntries(services), seed: z.int().optional() });
  }

  /** Replaces the whole plan. Calls that were hanging go on, whether or not their callers still wait. */
  set(plan: unknown): void {
    const parsed = this.schema.safeParse(plan);
    if (!parsed.success) throw invalid(fieldErrors('faults', parsed.error.issues));
    const { seed, ...services } = (this.plan = parsed.data as { seed?: number });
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
