import { brokerOf } from '../brokers';
import type { Finding } from '../findings';

/** A text as one word of a POSIX shell's command. */
export const shellWord = (text: string): string =>
  /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;

/** Whether the message lies in a queue from which `redrive` can send it again. A try that never came may have been the last. */
export const isRedrivable = ({ state, system, kind, next, discarded }: Finding): boolean =>
  state === 'stopped' &&
  !discarded &&
  brokerOf(system).redrive === true &&
  (kind === 'dead-letter' || next === 'retry');
