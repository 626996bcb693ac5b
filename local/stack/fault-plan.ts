import { z } from 'zod';
import { fieldErrors, invalid } from '../../shared/internal/helpers';
import type { Fault, FaultPlan, Faults } from './faults';

const amountOf = (fault: Fault): z.ZodNumber =>
  z
    .number()
    .min(0)
    .max(fault === 'delayMs' ? 600_000 : 1);

const sharesOf = (faults: readonly Fault[]): z.ZodType =>
  z.strictObject(Object.fromEntries(faults.map((fault) => [fault, amountOf(fault).optional()]))).optional();

/** A plan as a user sent it. Throws a 400 that names each service, fault or amount that is not possible. */
export function checkPlan(plan: unknown, possible: Faults['possible']): FaultPlan {
  const services = Object.entries(possible).map(([name, faults]) => [name, sharesOf(faults)] as const);
  const parsed = z.strictObject({ ...Object.fromEntries(services), seed: z.int().optional() }).safeParse(plan);
  if (!parsed.success) throw invalid(fieldErrors('faults', parsed.error.issues));
  return parsed.data;
}
