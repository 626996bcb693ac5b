// The app's process. It loads the files that `main` names, as Azure's worker does.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { globSync } from 'tinyglobby';
import {
  endStartUp,
  functions,
  installWorker,
  invoke,
  readJsonFile,
  startApp,
  terminateApp,
} from '../../shared/internal/worker';
import type { Failure, FromWorker, ToWorker } from './messages';
import { WorkerActions } from './worker-actions';

const send = (message: FromWorker): unknown => process.connected && process.send!(message, () => undefined);
const actions = new WorkerActions(send);
const toFailure = (error: unknown): Failure =>
  error instanceof Error ? { message: error.message, stack: error.stack } : { message: String(error) };

async function loadFiles(appRoot: string): Promise<void> {
  const { main, type } = readJsonFile(join(appRoot, 'package.json')) ?? {};
  if (typeof main !== 'string')
    throw new Error(`${join(appRoot, 'package.json')} has no "main" that names the app's files`);
  const files = globSync(main, { cwd: appRoot, absolute: true });
  if (files.length === 0) throw new Error(`No file matches "main": "${main}". A TypeScript app must be built first.`);
  // Files nearer the root go first, as they tend to hold the set-up.
  for (const file of files.sort((a, b) => a.split('/').length - b.split('/').length || a.localeCompare(b))) {
    if (file.endsWith('.mjs') || (type === 'module' && !file.endsWith('.cjs'))) await import(pathToFileURL(file).href);
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- the app's own files
    else require(file);
  }
}

async function start(): Promise<void> {
  installWorker((log) => send({ log }));
  await loadFiles(process.cwd());
  if (process.argv.includes('--list')) return void send({ loaded: { functions: functions(), capabilities: {} } });
  await startApp(process.cwd());
  const capabilities = await endStartUp();
  send({ loaded: { functions: functions(), capabilities } });
}

process.on('message', (message: ToWorker) => {
  if ('call' in message) return actions.answer(message.call, message.refusal);
  const { name, request, locked } = message;
  const { invocationId } = request;
  if (locked) actions.locked.set(invocationId, locked);
  invoke(name, request).then(
    (response) => send({ invocationId, response }),
    (error: unknown) => send({ invocationId, failure: toFailure(error) }),
  );
});

let stopping: Promise<void> | undefined;
const stop = (): void => void (stopping ??= terminateApp().finally(() => process.exit(0)));
// Ctrl-C reaches every process of the stack, which stops this one in its turn.
process.on('SIGINT', () => undefined).on('disconnect', stop);
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);
process.on('uncaughtException', (error) => {
  process.stderr.write(`The app stopped on an uncaught error: ${toFailure(error).stack ?? String(error)}\n`);
  process.exit(1);
});

start().catch((error: unknown) => process.send!({ notLoaded: toFailure(error) }, () => process.exit(1)));
