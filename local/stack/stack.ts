import { setMaxListeners } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { ExportSink } from '../../shared/export/sink';
import { EventGrid, type Owed } from '../transports/event-grid/broker';
import { startAmqp } from '../transports/event-hubs/amqp';
import { EventHubs } from '../transports/event-hubs/broker';
import { eventGridDelivery, subscribersOf } from '../transports/event-grid/trigger';
import { runEventHubTriggers } from '../transports/event-hubs/trigger';
import { Host, type App } from '../host/host';
import { outputSender } from '../host/outputs';
import { runTimerTriggers } from '../transports/timer/trigger';
import { loadIdentity, startIngestion, type Ingestion } from '../ingestion/endpoint';
import { RowStore } from '../ingestion/row-store';
import { readLocalSettings, type Settings } from './app-settings';
import { claimFolder } from './data-folder';
import { appEnvironment } from './environment';
import { Faults } from './faults';
import { frontDoor } from './front-door';
import { listen, LOOPBACK } from './http';
import { Issuer } from './issuer';
import { Journal } from './journal';
import { Storage } from './storage';

const DEFAULT_PORT = 7071;
const DEFAULT_CLOCK_SPEED = 100;
/** The worker's streaming server refuses over 16 KiB before the library sees the request, whose invocation then hangs. */
const MAX_HEADER_BYTES = 15_000;
/** Azurite saves every five seconds, so after a kill the brokers deliver again what it may have lost. */
const UNSAVED_MS = 15_000;
/** Where the local topics put their dead letters, as the subscriptions in `infra/` do. */
const DEAD_LETTER_CONTAINER = 'event-grid';

export interface StackOptions {
  appRoot: string;
  env: Settings;
  print: (line: string) => void;
}

export interface Stack {
  origin: string;
  folder: string;
  host: Host;
  grid: EventGrid;
  hubs: EventHubs;
  storage: Storage;
  ingestion: Ingestion;
  rows: RowStore;
  faults: Faults;
  issuer: Issuer;
  stop(): Promise<void>;
}

function numberSetting(env: Settings, name: string, otherwise: number, valid: (value: number) => boolean): number {
  const value = env[name] ? Number(env[name]) : otherwise;
  if (!valid(value)) throw new Error(`${name} cannot be "${env[name]}"`);
  return value;
}

/** Starts everything round the app. The app itself starts with the first `host.app()`. */
export async function startStack({ appRoot, env, print }: StackOptions): Promise<Stack> {
  const own = { ...readLocalSettings(appRoot), ...env };
  const port = numberSetting(
    env,
    'PORT',
    DEFAULT_PORT,
    (value) => Number.isInteger(value) && value >= 0 && value < 65_536,
  );
  const clockSpeed = numberSetting(own, 'TRACEHOP_CLOCK_SPEED', DEFAULT_CLOCK_SPEED, (value) => value > 0);
  const server = createServer({ keepAliveTimeout: 120_000, requestTimeout: 0, maxHeaderSize: MAX_HEADER_BYTES });
  const origin = `http://${LOOPBACK}:${await listen(server, port).catch((error: NodeJS.ErrnoException) => {
    throw error.code === 'EADDRINUSE' ? new Error(`Port ${port} is taken. Set PORT to a free one.`) : error;
  })}`;
  let opened!: (stack: Stack) => void;
  const door = new Promise<Stack>((resolve) => (opened = resolve)).then(frontDoor);
  server.on('request', (request, response) => void door.then((serve) => serve(request, response)));

  const { folder, killed, release } = await claimFolder(appRoot, own.TRACEHOP_DATA_DIR, origin).catch(
    (error: unknown) => {
      server.close();
      throw error;
    },
  );
  const redoMs = killed && existsSync(join(folder, 'azurite')) ? UNSAVED_MS : 0;
  const faults = new Faults();
  const rows = new RowStore(join(folder, 'rows.jsonl'));
  const identity = await loadIdentity(join(folder, 'ingestion.json'));
  const ingestion = await startIngestion(identity, faults, (received) => rows.add(received));
  const hubs = new EventHubs(join(folder, 'event-hubs.jsonl'), faults, redoMs);
  const amqp = await startAmqp(hubs);
  const storage = new Storage(join(folder, 'azurite'), appRoot, faults);
  await storage.listen();

  const elsewhere = own.APPLICATIONINSIGHTS_CONNECTION_STRING?.replace(/;+$/, '');
  const sink = elsewhere
    ? new ExportSink({ connectionString: elsewhere, offlineDirectory: join(folder, 'offline-host'), otlp: false })
    : undefined;
  const host: Host = new Host({
    appRoot,
    print,
    settings: () =>
      appEnvironment({
        appRoot,
        folder,
        env,
        origin,
        amqpPort: amqp.port,
        storage: storage.connectionString,
        ingestion: { ...ingestion, ...identity },
      }),
    addRow: (row) => (sink ? sink.add(row) : rows.add([row])),
    sendOutputs: outputSender(() => grid, hubs),
  });

  const unkept = new Journal<unknown>(join(folder, 'dead-letters.jsonl'));
  async function deadLetter(
    { subscriber, gaveUp }: Owed,
    { name, text }: { name: string; text: string },
  ): Promise<void> {
    if (storage.started)
      await (await storage.container(DEAD_LETTER_CONTAINER)).getBlockBlobClient(name).uploadData(Buffer.from(text));
    else unkept.append(JSON.parse(text) as unknown[]);
    print(
      `Event Grid gave up on an event for ${subscriber} (${gaveUp}); it is in ${storage.started ? `the container ${DEAD_LETTER_CONTAINER}` : join(folder, 'dead-letters.jsonl')}`,
    );
  }
  let latest: App | undefined;
  const subscribers = async (topic: string): Promise<string[]> => subscribersOf(latest ?? (await host.app()), topic);
  const grid = new EventGrid({
    journal: join(folder, 'event-grid.jsonl'),
    faults,
    clockSpeed,
    redoMs,
    subscribers,
    deliver: eventGridDelivery(host, origin),
    deadLetter,
  });
  host.on('loaded', (app) => (latest = app)).once('loaded', () => grid.start());

  const running = new AbortController();
  setMaxListeners(0, running.signal);
  runEventHubTriggers(host, hubs, storage, running.signal);
  runTimerTriggers(host, print, running.signal);

  async function shutDown(): Promise<void> {
    running.abort();
    grid.stop();
    server.close();
    await host.stop();
    server.closeAllConnections();
    await Promise.all([storage.stop(), sink?.flush()]);
    for (const service of [amqp, ingestion]) service.stop();
    for (const files of [hubs, rows, unkept]) files.close();
    release();
  }
  let stopping: Promise<void> | undefined;
  const stack = {
    origin,
    folder,
    host,
    grid,
    hubs,
    storage,
    ingestion,
    rows,
    faults,
    issuer: new Issuer(join(folder, 'issuer.pem'), origin),
    stop: () => (stopping ??= shutDown()),
  };
  opened(stack);
  return stack;
}
