import { randomFillSync } from 'node:crypto';

// One call to the system's generator serves some 500 ids.
const pool = Buffer.allocUnsafe(4096);
let used = pool.length;

function randomHex(bytes: number): string {
  if (used + bytes > pool.length) {
    randomFillSync(pool);
    used = 0;
  }
  return pool.toString('hex', used, (used += bytes));
}

export const newTraceId = (): string => randomHex(16);
export const newSpanId = (): string => randomHex(8);
export const isTraceId = (text: string): boolean => /^(?!0{32})[0-9a-f]{32}$/.test(text);
export const isSpanId = (text: string): boolean => /^(?!0{16})[0-9a-f]{16}$/.test(text);
