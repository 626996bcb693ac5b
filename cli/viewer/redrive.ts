// Runs `tracehop redrive` for the page of a local stack. It is a process of its own, since this one runs the brokers.
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { HttpError } from '../../shared/internal/helpers';
import type { Redriven } from './model';

const MAIN = join(__dirname, '..', 'main.js');
const ID = /^[0-9a-f]{8,32}$/;

/** With `expect`, the id of what an earlier answer showed, it sends just that. */
export async function runRedrive(dataFolder: string, query: URLSearchParams): Promise<Redriven> {
  const [group, expect] = [query.get('group') ?? '', query.get('expect')];
  if (!ID.test(group) || (expect !== null && !ID.test(expect)))
    throw new HttpError(400, '"group" and "expect" take ids');
  const sending = expect ? ['--yes', '--expect', expect, ...(query.has('all') ? ['--all-subscribers'] : [])] : [];
  const options = { env: { ...process.env, TRACEHOP_DATA_DIR: dataFolder }, maxBuffer: Infinity };
  const [output, said] = await new Promise<[string, string]>((resolve) => {
    execFile(process.execPath, [MAIN, 'redrive', '--json', '--group', group, ...sending], options, (_, out, err) =>
      resolve([out, err]),
    );
  });
  // Lines of progress end so.
  const notes = said
    .split('\n')
    .flatMap((line) => (line && !line.endsWith('…') ? line.replace(/^tracehop: /, '') : []));
  if (!output) throw new HttpError(409, notes.join(' ') || 'The command ended without an answer');
  return { ...(JSON.parse(output) as Omit<Redriven, 'notes'>), notes };
}
