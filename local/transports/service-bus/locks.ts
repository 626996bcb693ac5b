import { randomUUID } from 'node:crypto';
import type { Stored } from './store';

/** The messages that receivers hold, by their lock tokens. */
export class Locks {
  private readonly locks = new Map<string, { stored: Stored; ms?: number; timer?: NodeJS.Timeout }>();
  private readonly held = new Set<Stored>();

  constructor(private readonly onExpiry: (token: string) => void) {}

  holds(stored: Stored): boolean {
    return this.held.has(stored);
  }

  messageOf(token: string): Stored | undefined {
    return this.locks.get(token)?.stored;
  }

  /** Without `ms`, the lock never runs out. */
  take(stored: Stored, ms?: number): string {
    const token = randomUUID();
    const timer = ms === undefined ? undefined : setTimeout(() => this.onExpiry(token), ms).unref();
    this.locks.set(token, { stored, ms, timer });
    this.held.add(stored);
    return token;
  }

  /** Gives the lock's new end, or nothing if it was lost. */
  renew(token: string): number | undefined {
    const lock = this.locks.get(token);
    lock?.timer?.refresh();
    return lock && Date.now() + (lock.ms ?? 0);
  }

  /** Gives the lock's message, or nothing if it was lost. */
  release(token: string): Stored | undefined {
    const lock = this.locks.get(token);
    if (!lock) return undefined;
    clearTimeout(lock.timer);
    this.locks.delete(token);
    this.held.delete(lock.stored);
    return lock.stored;
  }

  clear(): void {
    for (const token of this.locks.keys()) this.release(token);
  }
}
