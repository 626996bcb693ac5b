import { createServer } from 'node:http';
import { listen, LOOPBACK } from '../../local/stack/http';
import { onStop } from '../npm';
import { termsOf, type EndFlags } from '../orders/flags';
import { withProgress } from '../orders/progress';
import { typed } from '../orders/report';
import type { SourceFlags } from '../sources/flags';
import { openSource } from '../sources/index';
import { inert, print } from '../terminal';
import { viewer } from '../viewer/index';
import { Readings } from '../viewer/readings';

/** Serves the viewer on loopback until it is interrupted. It reads rows, and can change nothing. */
export async function view(
  text: string | undefined,
  { port = '0', ...flags }: SourceFlags & EndFlags & { port?: string },
): Promise<void> {
  if (!/^\d+$/.test(port) || Number(port) > 65_535) throw new Error(`--port takes a number up to 65535, not "${port}"`);
  const options = {
    terms: termsOf(flags),
    live: !flags.file && !flags.workspace,
    flags: typed(flags),
    reopen: () => openSource(flags),
  };
  // A missing sign-in or role, or a column that a file lacks, is better known now than from a page.
  const [source, serve, notes] = await withProgress(async (onProgress) => {
    const source = await openSource(flags, undefined, onProgress);
    const readings = new Readings(source, options);
    return [source, viewer(source, options, readings), (await readings.current(onProgress)).found.notes] as const;
  });
  for (const note of notes) process.stderr.write(`${inert(note)}\n`);

  const server = createServer((request, response) => void serve(request, response));
  const bound = await listen(server, Number(port)).catch((error: NodeJS.ErrnoException) => {
    throw error.code === 'EADDRINUSE'
      ? new Error(`Port ${port} is in use. Leave out --port to get a free one.`)
      : error;
  });
  onStop(() => process.exit(0));
  const origin = `http://${LOOPBACK}:${bound}`;
  print(`rows ${inert(source.name)}`);
  print(`viewer ${origin}/_tracehop/${text ? `#orders?q=${encodeURIComponent(text)}` : ''}`);
  print(`ready ${origin}`);
}
