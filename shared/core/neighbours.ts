import type { ContextManager } from '@opentelemetry/api';
import type { ParentSpan } from './anchor';
import { processWide } from './state';

/** How our spans and those of the process's tracer provider may meet, so that neither backend gets an orphan. */
export interface Sharing {
  /** Its backend gets our spans, so its spans may be their children. */
  seesOurs: boolean;
  /** Its spans go where our rows go, so our rows may be their children. */
  seenByUs: boolean;
  /** Takes each of our finished spans to its backend. */
  copy?(span: ParentSpan): void;
}

export const JOINED: Sharing = { seesOurs: true, seenByUs: true };

/** What other tools have put in place. `telemetry/instrument/opentelemetry.ts` fills it in. */
export const neighbours = processWide('neighbours', (): { manager?: ContextManager; sharing(): Sharing } => ({
  sharing: () => JOINED,
}));
