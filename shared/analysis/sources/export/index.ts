import { basename } from 'node:path';
import { Resources } from '../resources';
import { scannedSource, scanOf } from '../scanned';
import { INGESTION_DELAY_MS, type OnProgress, type RowSource, type SourceOptions } from '../source';
import { merged, samplingNotes } from '../tables/table';
import { readCsv } from './csv';
import { isJson, readJson } from './json';
import { Receiver } from './receiver';
import { withText } from './text';

async function naming<Result>(path: string, read: () => Result | Promise<Result>): Promise<Result> {
  try {
    return await read();
  } catch (error) {
    throw new Error(`${path} cannot be read: ${(error as Error).message}`);
  }
}

function readFile(path: string, resources: Resources, onProgress?: OnProgress): Promise<Receiver> {
  return withText(path, async (text) => {
    const receiver = new Receiver(resources, (count) => onProgress?.(`${count.toLocaleString('en')} rows read`));
    await (isJson(text.head) ? readJson : readCsv)(text, receiver);
    return receiver;
  });
}

async function readFiles(paths: readonly string[], resources: Resources, onProgress?: OnProgress): Promise<Receiver[]> {
  const files: Receiver[] = [];
  for (const path of paths) files.push(await naming(path, () => readFile(path, resources, onProgress)));
  function* allTimes(): Generator<string> {
    for (const file of files) yield* file.openTimes();
  }
  for (const [index, file] of files.entries()) await naming(paths[index]!, () => file.finish(allTimes));
  return files;
}

/** The rows of files that the portal, `az` or diagnostic settings exported, or that an SDK posted. They are read once. */
export async function exportSource(
  paths: readonly string[],
  { sinceMs, resources: chosen }: SourceOptions = {},
  onProgress?: OnProgress,
): Promise<RowSource> {
  const resources = new Resources(chosen);
  const files = await readFiles(paths, resources, onProgress);
  resources.checkChosen();
  const rows = merged(files.map((file) => file.rows));
  const name = paths.map((path) => basename(path)).join(', ');
  if (rows.length === 0) throw new Error(`There are no rows in ${name}`);
  const said = (kind: 'losses' | 'notes'): string[] =>
    files.flatMap((file, index) => [...file[kind]].map((note) => `${basename(paths[index]!)}: ${note}`));
  const losses = [...said('losses'), ...samplingNotes(rows), ...resources.notes];
  const last = rows.reduce((latest, { time, duration = 0 }) => Math.max(latest, time + duration), 0);
  return scannedSource({
    name,
    delayMs: INGESTION_DELAY_MS,
    now: () => last,
    scan: scanOf(rows),
    sinceMs,
    notes: [...said('notes'), ...losses],
    exact: losses.length === 0,
  });
}
