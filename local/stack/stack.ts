import { setMaxListeners } from 'node:events';
import { existsSync, writeFileSync } from 'node:fs';
import { createServer, type RequestListener, type Server } from 'node:http';
import { join } from 'node:path';
import { ExternalHost } from '../host/external-host';
import { Host } from '../host/host';
import { loadedApps, type AppHost } from '../host/hosts';
import { loadIdentity, startIngestion, type Ingestion } from '../ingestion/endpoint';
import { RowStore } from '../ingestion/row-store';
import { TRANSPORTS } from '../transports';
import type { Broker, RunningTransport, StackContext } from '../transports/transport';
import { AmqpServer } from './amqp';
import { readLocalSettings, type Settings } from './app-settings';
import { appNames, hostRowSink } from './apps';
import { claimFolder } from './data-folder';
import { appEnvironment, forExternalHost } from './environment';
import { Faults } from './faults';
import { listen, LOOPBACK } from './http';
import { Issuer } from './issuer';
import { alsoPlain } from './plain-ingestion';
import { numberSetting, onPort } from './ports';
import { requestListener, type Pages } from './routes';
import { Storage } from './storage';
import { describeWiring, sendOutputs } from './wiring';

const DEFAULT_PORT = 7071;
const DEFAULT_CLOCK_SPEED = 100;
/** The limit of the host's server. */
const MAX_HEADER_BYTES = 32_768;
/** Azurite saves every five seconds, so after a kill the brokers deliver again what it may have lost. */
const UNSAVED_MS = 15_000;

export interface StackOptions {
  /** Each app's folder. The stack's own settings are read from the first. */
  appRoots: readonly string[];
  /** Where the data folder is made. By default, in the first app's folder. */
  dataRoot?: string;
  /** A shell command that runs each app in place of our host. */
  hostCommand?: string;
  env: Settings;
  print: (line: string) => void;
  /** Makes the viewer's request handler. */
  pages?: (rows: RowStore) => Pages;
}

export interface Stack extends StackContext {
  /** The first app's. */
  host: AppHost;
  /** By their transports' names. */
  brokers: Record<string, Broker>;
  ingestion: Ingestion;
  rows: RowStore;
  /** What feeds each function of the apps that have loaded, as lines to print. */
  wiring(): string[];
  stop(): Promise<void>;
}

/** Takes the port at once. Requests wait until `open` is given their listener. */
async function takePort(
  env: Settings,
): Promise<{ server: Server; origin: string; open: (listener: RequestListener) => void }> {
  let open!: (listener: RequestListener) => void;
  const opened = new Promise<RequestListener>((resolve) => (open = resolve));
  const server = createServer(
    { keepAliveTimeout: 120_000, requestTimeout: 0, maxHeaderSize: MAX_HEADER_BYTES },
    (request, response) => void opened.then((serve) => serve(request, response)),
  );
  const taken = await onPort(env, 'PORT', (port) => listen(server, port), DEFAULT_PORT);
  return { server, origin: `http://${LOOPBACK}:${taken}`, open };
}

/** @param opened is given the way to close each thing as it is opened */
async function assemble(
  { appRoots, dataRoot, hostCommand, env, print, pages }: StackOptions,
  opened: (close: () => unknown) => void,
): Promise<Omit<Stack, 'stop'>> {
  const names = appNames(appRoots);
  const own = { ...readLocalSettings(appRoots[0]!), ...env };
  const clockSpeed = numberSetting(own, 'TRACEHOP_CLOCK_SPEED', DEFAULT_CLOCK_SPEED, (value) => value > 0);
  const { server, origin, open } = await takePort(env);
  opened(() => server.close().closeAllConnections());
  const { folder, killed, release } = await claimFolder(dataRoot ?? appRoots[0]!, own.TRACEHOP_DATA_DIR, origin);
  // A start that fails must not hide from the next one that the last was killed.
  let clean = !killed;
  opened(() => clean && release());

  const faults = new Faults(
    Object.fromEntries(TRANSPORTS.flatMap(({ name, faults }) => (faults ? [[name, faults]] : []))),
  );
  const rows = new RowStore(join(folder, 'rows.jsonl'));
  opened(() => rows.close());
  const identity = await loadIdentity(join(folder, 'ingestion.json'));
  const ingestion = await startIngestion(identity, faults, (received) => rows.add(received));
  opened(() => ingestion.stop());
  const plain = await onPort(own, 'TRACEHOP_INGESTION_PORT', (port) =>
    alsoPlain(ingestion.connectionString, identity.cert, port),
  );
  opened(() => plain.stop());
  if (hostCommand) ingestion.connectionString = plain.connectionString;
  const sinks = appRoots.map((appRoot) => hostRowSink(appRoot, env, folder, rows));
  opened(() => Promise.all(sinks.map(async (sink) => sink.flush?.())));
  const storage = new Storage(join(folder, 'azurite'), appRoots, faults);
  opened(() => storage.stop());
  await onPort(own, 'TRACEHOP_STORAGE_PORT', (port) => storage.listen(port));
  const transports: RunningTransport[] = [];
  opened(async () => {
    for (const { broker } of transports) await broker.stop?.();
  });
  const amqp = new AmqpServer();
  opened(() => amqp.stop());
  await onPort(own, 'TRACEHOP_AMQP_PORT', (port) => amqp.listen(port));
  const endpoints = {
    amqp: amqp.connectionString,
    storage: storage.connectionString,
    applicationInsights: plain.connectionString,
    certificate: join(folder, 'ingestion.pem'),
  };
  writeFileSync(endpoints.certificate, identity.cert);

  const hosts = appRoots.map((appRoot, index): AppHost => {
    const name = names[index]!;
    const settings = (): Settings => {
      const redirects = [...transports.flatMap(({ broker }) => broker.redirect ?? []), amqp.redirect, storage.redirect];
      return appEnvironment({
        name,
        origin,
        redirects,
        appRoot,
        folder,
        env,
        ingestion: { ...ingestion, ...identity },
      });
    };
    const options = {
      name,
      appRoot,
      settings,
      print: names.length > 1 ? (line: string) => print(`[${name}] ${line}`) : print,
    };
    if (hostCommand)
      return new ExternalHost({
        ...options,
        command: hostCommand,
        settings: () => forExternalHost(settings(), storage),
      });
    return new Host({
      ...options,
      addRow: (row) => sinks[index]!.add(row),
      sendOutputs: (invocation, response) => sendOutputs(transports, invocation, response),
    });
  });

  const running = new AbortController();
  setMaxListeners(0, running.signal);
  opened(async () => {
    running.abort();
    await Promise.all(hosts.map((host) => host.stop()));
    server.close().closeAllConnections();
  });
  const redoMs = killed && existsSync(join(folder, 'azurite')) ? UNSAVED_MS : 0;
  const issuer = new Issuer(join(folder, 'issuer.pem'), origin);
  const context = {
    origin,
    folder,
    hosts,
    settings: own,
    endpoints,
    faults,
    storage,
    amqp,
    issuer,
    clockSpeed,
    redoMs,
    signal: running.signal,
    print,
  };
  for (const transport of TRANSPORTS) transports.push({ ...transport, broker: await transport.start(context) });
  for (const host of hosts)
    if (host instanceof Host) for (const { broker } of transports) broker.feed?.(host.setMaxListeners(0));
  open(requestListener(context, transports, pages?.(rows)));
  clean = true;
  return {
    ...context,
    host: hosts[0]!,
    brokers: Object.fromEntries(transports.map(({ name, broker }) => [name, broker])),
    ingestion,
    rows,
    wiring: () => describeWiring(transports, loadedApps(hosts), Boolean(hostCommand)),
  };
}

/** Starts everything round the apps. An app itself starts with its host's first `app()`. */
export async function startStack(options: StackOptions): Promise<Stack> {
  const closers: (() => unknown)[] = [];
  async function closeAll(): Promise<void> {
    for (const close of closers) await close();
  }
  let stopping: Promise<void> | undefined;
  try {
    return { ...(await assemble(options, (close) => closers.unshift(close))), stop: () => (stopping ??= closeAll()) };
  } catch (error) {
    await closeAll();
    throw error;
  }
}
