// Where a run finds the rows, and where it keeps its memory: on Azure, or on the local stack.
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { readFile, rename, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { text as readText } from 'node:stream/consumers';
import type { Survey } from '../analysis/groups/survey';
import { shellWord } from '../analysis/report/next-step';
import { scannedSource, scanOf } from '../analysis/sources/scanned';
import { UNREAD, type RowSource } from '../analysis/sources/source';
import { workspaceSource } from '../analysis/sources/workspace/index';
import { TOO_MANY } from '../analysis/sources/workspace/traces';
import type { Row } from '../rows/row';
import { managedIdentity } from '../transports/common/connection';
import { container, ignoreStatuses } from '../web/storage/clients';
import { localRows } from './local-rows';
import type { MonitorOptions } from './options';

const QUERY_PACKAGE = '@azure/monitor-query-logs';
const CONTAINER = 'tracehop-monitor';
const STORAGE_LIMIT_MS = 60_000;
/** An app on the local stack sends its rows in batches. */
const LOCAL_DELAY_MS = 3000;

export interface Place {
  open(sinceMs: number): Promise<RowSource>;
  /** The flags with which a command reads the same rows. */
  flags: string[];
  /** Why a verdict on these rows cannot stand for "all is well", though the read did not fail. */
  doubtAbout?(found: Survey): string | undefined;
  load(): Promise<string | undefined>;
  save(memory: string): Promise<unknown>;
}

export const siteName = (): string => process.env.WEBSITE_SITE_NAME ?? '';

/** Each app has a memory of its own for each thing that it watches, so that no monitor silences another. */
const memoryName = (...watched: unknown[]): string =>
  `${createHash('sha256')
    .update(JSON.stringify([siteName().toLowerCase(), ...watched]))
    .digest('hex')
    .slice(0, 16)}.json`;

async function readRows(path: string): Promise<Row[]> {
  const lines: string[] = [];
  for await (const line of createInterface({ input: createReadStream(path) })) lines.push(line);
  // The stack may be in the middle of the last line.
  return lines.flatMap((line, index) => {
    try {
      return JSON.parse(line) as Row;
    } catch (error) {
      if (index < lines.length - 1) throw new Error(`Line ${index + 1} of ${path} is no row`, { cause: error });
      return [];
    }
  });
}

function onLocalStack(path: string, { key }: MonitorOptions): Place {
  const file = join(dirname(path), `monitor-${memoryName(key)}`);
  return {
    flags: [],
    async open(sinceMs) {
      // Taken first, so that work does not become overdue while its rows are being read.
      const now = Date.now();
      const scan = scanOf(await readRows(path));
      return scannedSource({ name: path, delayMs: LOCAL_DELAY_MS, now: () => now, scan, sinceMs });
    },
    load: () =>
      readFile(file, 'utf8').catch((error: NodeJS.ErrnoException) =>
        error.code === 'ENOENT' ? undefined : Promise.reject(error),
      ),
    save: (memory) => writeFile(`${file}.new`, memory).then(() => rename(`${file}.new`, file)),
  };
}

/** Other notes, such as that on sampling, hold at every run, and are by the user's choice. */
const tellsOfUnreadRows = (note: string): boolean =>
  note === TOO_MANY || note === UNREAD || note.startsWith('Azure gave only part');

function onAzure({ resource, key, credential, ...options }: MonitorOptions): Place {
  const { env } = process;
  const workspace = env.TRACEHOP_MONITOR_WORKSPACE?.trim() || options.workspace;
  if (!workspace) throw new Error('Set TRACEHOP_MONITOR_WORKSPACE to the GUID of the Log Analytics workspace');
  try {
    require.resolve(QUERY_PACKAGE);
  } catch {
    throw new Error(`The app needs one more package to read the workspace: npm install ${QUERY_PACKAGE}`);
  }
  // No timer runs without this account, and the host keeps its own locks there.
  const account = container({ connection: 'AzureWebJobsStorage', name: CONTAINER, timeoutMs: STORAGE_LIMIT_MS });
  const blob = async () => (await account()).getBlockBlobClient(memoryName(workspace.toLowerCase(), resource, key));
  const inStorage = (cause: unknown): never => {
    throw new Error(`The container ${CONTAINER} in AzureWebJobsStorage could not be used`, { cause });
  };
  return {
    flags: [`--workspace ${shellWord(workspace)}`, ...(resource ? [`--resource ${shellWord(resource)}`] : [])],
    async open(sinceMs) {
      const signIn = { credential: credential ?? (await managedIdentity(env.AZURE_CLIENT_ID)), everyScope: true };
      return workspaceSource([workspace], { sinceMs, resources: resource ? [resource] : [], ...signIn });
    },
    doubtAbout: ({ rowCount, notes }) =>
      notes.find(tellsOfUnreadRows) ??
      (rowCount === 0 ? `No rows were found in ${resource ?? workspace}. Do the apps write there?` : undefined),
    load: () =>
      blob()
        .then((client) => ignoreStatuses([404], client.download()))
        .then((found) => found && readText(found.readableStreamBody!))
        .catch(inStorage),
    save: (memory) =>
      blob()
        .then((client) => client.uploadData(Buffer.from(memory)))
        .catch(inStorage),
  };
}

export function placeOf(options: MonitorOptions): Place {
  const rows = localRows();
  return rows ? onLocalStack(rows, options) : onAzure(options);
}
