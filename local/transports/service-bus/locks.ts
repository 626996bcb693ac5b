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
    this.locks.set(token, { stored, ms });
    this.held.add(stored);
    this.renew(token);
    return token;
  }

  /** Gives the lock's new end, or nothing if it was lost. */
  renew(token: string): number | undefined {
    const lock = this.locks.get(token);
    if (lock?.ms === undefined) return lock && Infinity;
    clearTimeout(lock.timer);
    lock.timer = setTimeout(() => this.onExpiry(token), lock.ms).unref();
    return Date.now() + lock.ms;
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
