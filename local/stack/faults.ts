import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { fieldErrors, HttpError, invalid } from '../../shared/http/problem';

const share = z.number().min(0).max(1).optional();
const onCalls = { fail: share, throttle: share, hang: share, delayMs: z.number().min(0).max(600_000).optional() };
const onEvents = { ...onCalls, duplicate: share, reorder: share, lose: share };

const schema = z.strictObject({
  eventGrid: z.strictObject(onEvents).optional(),
  eventHub: z.strictObject(onEvents).optional(),
  storage: z.strictObject({ ...onCalls, dropAnswer: share }).optional(),
  ingestion: z.strictObject(onCalls).optional(),
  seed: z.int().optional(),
});

/** For each service, the share of calls or events that meet each fault. */
export type FaultPlan = z.infer<typeof schema>;
type Service = Exclude<keyof FaultPlan, 'seed'>;
type Fault = Exclude<keyof typeof onEvents, 'delayMs'> | 'dropAnswer';

/** A repeatable sequence from 0 up to 1: a linear congruential generator with the constants of Numerical Recipes. */
export function seededRandom(seed: number): () => number {
  let value = seed >>> 0;
  return () => (value = (Math.imul(value, 1_664_525) + 1_013_904_223) >>> 0) / 2 ** 32;
}

export class Faults {
  plan: FaultPlan = {};
  private random = Math.random;
  private readonly hanging: (() => void)[] = [];

  /** Replaces the whole plan. Calls that were hanging go on, whether or not their callers still wait. */
  set(plan: unknown): void {
    const parsed = schema.safeParse(plan);
    if (!parsed.success) throw invalid(fieldErrors('faults', parsed.error.issues));
    this.plan = parsed.data;
    if (this.plan.seed !== undefined) this.random = seededRandom(this.plan.seed);
    for (const release of this.hanging.splice(0)) release();
  }

  strikes(service: Service, fault: Fault): boolean {
    const chance = (this.plan[service] as Record<string, number | undefined> | undefined)?.[fault];
    return chance !== undefined && this.random() < chance;
  }

  /** Lets a call in, late if so planned, or throws the service's refusal. */
  async admit(service: Service): Promise<void> {
    const delayMs = this.plan[service]?.delayMs;
    if (delayMs) await sleep(delayMs);
    if (this.strikes(service, 'hang')) await new Promise<void>((release) => this.hanging.push(release));
    if (this.strikes(service, 'fail')) throw new HttpError(503, `${service} is down (a fault is switched on)`);
    if (this.strikes(service, 'throttle'))
      throw new HttpError(429, `${service} is busy (a fault is switched on)`, { headers: { 'retry-after': '1' } });
  }

  /** Acknowledged events as a faulty broker would keep them. */
  mangle<Event>(service: 'eventGrid' | 'eventHub', events: readonly Event[]): Event[] {
    return events.flatMap((event) =>
      this.strikes(service, 'lose') ? [] : this.strikes(service, 'duplicate') ? [event, event] : [event],
    );
  }
}
