import { spawn, type ChildProcess } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { mkdirSync } from 'node:fs';
import { Agent, createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import type { ContainerClient } from '@azure/storage-blob';
import { HttpError } from '../../shared/internal/helpers';
import { identityConnection, loopbackPorts, type Redirect } from './app-settings';
import type { Faults } from './faults';
import { listen, LOOPBACK, proxy, sendError } from './http';
import { exchange, type StorageCall } from './storage-call';

const SERVICES = ['Blob', 'Queue', 'Table'] as const;
const ACCOUNT = 'devstoreaccount1';
/** The key that every storage emulator is published with. */
const KEY = 'Eby8vdM02xNOcqFlqUwJPLlmEtlCDXJ1OUzFT50uSRZ6IFsuFq2UVErCz4I6tq/K1SZFPTOtr/KBHBeksoGMGw==';

const EMULATOR_PORTS = [10_000, 10_001, 10_002];
const CONNECTION = /UseDevelopmentStorage\s*=\s*true|(?:AccountName|(?:Blob|Queue|Table)Endpoint)\s*=/i;

/** Sees a call of the app's before Azurite does. A rejection is the call's answer. */
export type BeforeCall = (
  service: StorageCall['service'],
  request: IncomingMessage,
  response: ServerResponse,
) => Promise<void> | undefined;

type Ports = Record<(typeof SERVICES)[number], number>;

const connectionString = (ports: Ports): string =>
  [
    `DefaultEndpointsProtocol=http;AccountName=${ACCOUNT};AccountKey=${KEY}`,
    ...SERVICES.map((name) => `${name}Endpoint=http://${LOOPBACK}:${ports[name]}/${ACCOUNT}`),
  ].join(';');

/**
 * Azurite behind a proxy that can fail it. It starts at the first call, so an app without storage does not need it.
 * The event `call` reports each call of the app's that reached Azurite, with its answer.
 */
export class Storage extends EventEmitter<{ call: [StorageCall] }> {
  connectionString = '';
  /** How many calls the app has made. */
  calls = 0;
  readonly beforeCall = new Set<BeforeCall>();
  private readonly servers: Server[] = [];
  private readonly agent = new Agent({ keepAlive: true, maxSockets: 32, timeout: 2000 });
  private readonly containers = new Map<string, Promise<ContainerClient>>();
  private starting: Promise<Ports> | undefined;
  private child: ChildProcess | undefined;

  constructor(
    private readonly folder: string,
    private readonly appRoots: readonly string[],
    private readonly faults: Faults,
  ) {
    super();
  }

  /** With `first`, the services take that port and the next two, as Azurite's do. */
  async listen(first = 0): Promise<void> {
    const ports = {} as Ports;
    for (const name of SERVICES) {
      const server = createServer({ keepAliveTimeout: 120_000 }, (request, response) => {
        this.calls++;
        this.serve(name, request, response).catch((error: unknown) => sendError(response, error));
      });
      this.servers.push(server);
      ports[name] = await listen(server, first && first + SERVICES.indexOf(name));
    }
    this.connectionString = connectionString(ports);
  }

  /** Claims every storage account, but for one that is served on a loopback port of its own. */
  readonly redirect: Redirect = (name, value) => {
    if (loopbackPorts(value).some((port) => !EMULATOR_PORTS.includes(port))) return undefined;
    const isAccount = /\.(?:blob|queue|table)\.core\./i.test(value);
    const connection = identityConnection(name, `accountName|(?:blob|table|queue)${isAccount ? '?' : ''}ServiceUri`);
    return connection || CONNECTION.test(value) ? { [connection ?? name]: this.connectionString } : undefined;
  };

  /** For the platform's own use: no fault reaches a client made with it. */
  async directConnectionString(): Promise<string> {
    return connectionString(await this.start());
  }

  get installed(): boolean {
    return this.find() !== undefined;
  }

  get started(): boolean {
    return this.starting !== undefined;
  }

  start(): Promise<Ports> {
    return (this.starting ??= this.launch());
  }

  /** A container for the platform's own use, which no fault reaches. */
  container(name: string): Promise<ContainerClient> {
    const open = async (): Promise<ContainerClient> => {
      const { ContainerClient } = await import('@azure/storage-blob');
      const client = new ContainerClient(await this.directConnectionString(), name);
      await client.createIfNotExists();
      return client as unknown as ContainerClient;
    };
    if (!this.containers.has(name)) this.containers.set(name, open());
    return this.containers.get(name)!;
  }

  async stop(): Promise<void> {
    for (const server of this.servers) server.close().closeAllConnections();
    this.agent.destroy();
    const { child } = this;
    if (!child?.connected) return;
    child.disconnect();
    await once(child, 'exit');
  }

  private async serve(service: keyof Ports, request: IncomingMessage, response: ServerResponse): Promise<void> {
    await this.faults.admit('storage');
    for (const prepare of this.beforeCall) await prepare(service, request, response);
    const target = { port: (await this.start())[service], agent: this.agent };
    const dropAnswer = this.faults.strikes('storage', 'dropAnswer');
    if (!dropAnswer && this.listenerCount('call') === 0) return void (await proxy(request, response, target));
    const call = await exchange(service, request, target);
    this.emit('call', call);
    if (dropAnswer) response.destroy();
    else response.writeHead(call.answer.status, call.answer.headers).end(call.answer.body);
  }

  private find(): string | undefined {
    for (const from of [...this.appRoots.map((root) => join(root, 'package.json')), __filename]) {
      try {
        return join(dirname(createRequire(from).resolve('azurite/package.json')), 'dist/src/azurite.js');
      } catch {
        continue;
      }
    }
    return undefined;
  }

  private async launch(): Promise<Ports> {
    const azurite = this.find();
    if (!azurite)
      throw new HttpError(400, 'This app uses storage, which needs Azurite: npm install --save-dev azurite@3.35');
    mkdirSync(this.folder, { recursive: true });
    const places = SERVICES.flatMap((name) => [
      `--${name.toLowerCase()}Host`,
      LOOPBACK,
      `--${name.toLowerCase()}Port`,
      '0',
    ]);
    const flags = ['--silent', '--disableTelemetry', '--skipApiVersionCheck', '--location', this.folder, ...places];
    const preload = ['--require', join(__dirname, 'azurite-preload.js')];
    const child = (this.child = spawn(process.execPath, [...preload, azurite, ...flags], {
      cwd: this.folder,
      stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
    }));
    const ports: Partial<Ports> = {};
    for await (const line of createInterface(child.stdout!)) {
      const [, name, port] = /^Azurite (\w+) service is successfully listening at .*:(\d+)$/.exec(line) ?? [];
      if (name) ports[name as keyof Ports] = Number(port);
      if (!SERVICES.every((service) => ports[service])) continue;
      child.stdout!.resume();
      return ports as Ports;
    }
    throw new Error('Azurite stopped before it was listening');
  }
}
