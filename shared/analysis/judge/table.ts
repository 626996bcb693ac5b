// The one decision table: from what is owed, the evidence and the time, to a state. The manual prints the same table.
import type { Clock, Finding, State } from '../findings';
import type { Obligation, Situation } from '../obligations/obligation';

interface Rule {
  /** Until the row that would discharge it is due, and may have arrived. */
  before: State;
  after: State;
  /** After that, where something shows that rows were lost. */
  doubted: State;
}

// prettier-ignore
export const TABLE: Readonly<Record<Situation, Rule>> = {
  'running':               { before: 'waiting', after: 'stopped',   doubted: 'unknown' },
  'orchestrating':         { before: 'waiting', after: 'waiting',   doubted: 'unknown' },
  'to be tried again':     { before: 'waiting', after: 'stopped',   doubted: 'unknown' },
  'failed for good':       { before: 'stopped', after: 'stopped',   doubted: 'stopped' },
  'dead letter':           { before: 'stopped', after: 'stopped',   doubted: 'stopped' },
  'not taken':             { before: 'waiting', after: 'stopped',   doubted: 'unknown' },
  'perhaps not taken':     { before: 'waiting', after: 'unknown',   doubted: 'unknown' },
  'perhaps not owed':      { before: 'waiting', after: 'completed', doubted: 'unknown' },
  'end not reached':       { before: 'waiting', after: 'stopped',   doubted: 'unknown' },
  'part not ended':        { before: 'waiting', after: 'unknown',   doubted: 'unknown' },
  'went no further':       { before: 'stopped', after: 'stopped',   doubted: 'unknown' },
  'row missing':           { before: 'waiting', after: 'unknown',   doubted: 'unknown' },
  'cannot be followed':    { before: 'waiting', after: 'unknown',   doubted: 'unknown' },
};

/** Gives nothing where the table says `completed`. */
export function decide(obligation: Obligation, { now, delayMs }: Clock, doubt = obligation.doubt): Finding | undefined {
  const { situation, due, then, about } = obligation;
  const until = due === undefined ? undefined : due + delayMs;
  const early = until !== undefined && now <= until;
  if (!early && then) return decide(then, { now, delayMs }, then.doubt ?? doubt);
  const rule = TABLE[situation];
  const state = early ? rule.before : doubt ? rule.doubted : rule.after;
  if (state === 'completed') return undefined;
  // Until its time is up, a message is on its way, whether or not anyone is known to read there.
  const kind =
    obligation.node.is === 'message' && about.dueAt! > now
      ? 'scheduled'
      : about.kind === 'no-consumer'
        ? 'not-handled'
        : about.kind;
  if (early) return { ...about, state, kind, until };
  if (!doubt || state !== 'unknown') return { ...about, state };
  return { ...about, state, doubt, ...(doubt === 'sampled' && { kind: 'sampled' }) };
}
