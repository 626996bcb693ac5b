import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';

export const dataFolder = (appRoot: string, given: string | undefined): string =>
  resolve(appRoot, given || '.tracehop');

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

/** A stack that has gone refuses the connection at once. One that is slow to answer is busy, and still has its folder. */
const isStack = (origin: string): Promise<boolean> =>
  fetch(`${origin}/_tracehop/faults`, { signal: AbortSignal.timeout(2000) }).then(
    ({ ok }) => ok,
    (error: Error) => error.name === 'TimeoutError',
  );

/** The stack that is using a data folder, if one is. */
export async function userOf(folder: string, self?: string): Promise<string | undefined> {
  try {
    const { pid, origin } = JSON.parse(readFileSync(join(folder, 'stack.json'), 'utf8')) as {
      pid: number;
      origin: string;
    };
    // After a reboot the process id may be another program's.
    return origin !== self && isRunning(pid) && (await isStack(origin)) ? origin : undefined;
  } catch {
    return undefined;
  }
}

export interface Claim {
  folder: string;
  /** The last stack to use it was killed. */
  killed: boolean;
  release: () => void;
}

/** Marks a data folder as in use. A second stack that was given no folder gets one named after its port. */
export async function claimFolder(appRoot: string, given: string | undefined, origin: string): Promise<Claim> {
  const folder = dataFolder(appRoot, given);
  const other = await userOf(folder, origin);
  if (other && given)
    throw new Error(`The stack at ${other} is using ${folder}. Stop it, or give this one its own TRACEHOP_DATA_DIR.`);
  if (other) return claimFolder(appRoot, join(folder, `port-${new URL(origin).port}`), origin);

  const mark = join(folder, 'stack.json');
  const killed = existsSync(mark);
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, '.gitignore'), '*\n');
  writeFileSync(mark, JSON.stringify({ pid: process.pid, origin }));
  return { folder, killed, release: () => rmSync(mark, { force: true }) };
}
