import type { OnProgress } from '../../shared/internal/sources';

/** A read that ends sooner shows nothing. */
const QUIET_MS = 2000;
/** A terminal's one line is rewritten, and a log gets a line each time. */
const EVERY_MS = { terminal: 200, log: 5000 };

/** Runs a long read, and shows on stderr how far it has come. */
export async function withProgress<Result>(read: (onProgress: OnProgress) => Promise<Result>): Promise<Result> {
  const { stderr } = process;
  const erase = stderr.isTTY ? '\r\x1b[K' : '';
  let due = performance.now() + QUIET_MS;
  try {
    return await read((text) => {
      if (performance.now() < due) return;
      due = performance.now() + EVERY_MS[stderr.isTTY ? 'terminal' : 'log'];
      stderr.write(`${erase}${text}…${stderr.isTTY ? '' : '\n'}`);
    });
  } finally {
    stderr.write(erase);
  }
}
