import type { Terms } from '../../shared/internal/analysis';
import type { OnProgress, RowSource } from '../../shared/internal/sources';
import type { PeekFlags } from './flags';

/** With `--peek`, a source that also has what lies in the dead-letter and poison queues now. Otherwise the same one. */
export async function peeked(
  source: RowSource,
  flags: PeekFlags,
  terms: Terms,
  onProgress?: OnProgress,
): Promise<{ source: RowSource; notes: string[] }> {
  if (flags.peek) return (await import('../redrive/peek.js')).peekAt(source, flags, terms, { onProgress });
  if (flags.connection ?? flags.queue) throw new Error('--connection and --queue go with --peek');
  return { source, notes: [] };
}
