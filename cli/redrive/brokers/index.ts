// The way to the brokers: the running local stack, the app's own settings, or the user's sign-in.
import { createRequire } from 'node:module';
import { userInfo } from 'node:os';
import type { TokenCredential } from '@azure/identity';
import type { ServiceBusClient } from '@azure/service-bus';
import { readLocalSettings, type Settings } from '../../../local/stack/app-settings';
import { findStack, type Connections } from '../../../local/stack/connections';
import { dataFolder } from '../../../local/stack/data-folder';
import type { Status } from '../../../local/stack/status';
import { parseEntity, SERVICE_BUS } from '../../../shared/internal/letters';
import { suggest } from '../../npm';
import type { SourceFlags } from '../../sources/flags';
import type { BrokerFlags } from '../../orders/flags';
import { isBus, placeKey, type LetterBox, type Place, type Watch } from '../letter';
import { keepBytes, type Codec } from './amqp-bytes';
import { DeadLetterQueue } from './dead-letter-queue';
import { PoisonQueue } from './poison-queue';
import { appTarget, checkConnections, chosenTarget, meansLocalStack, type Target } from './settings';

type BusSdk = typeof import('@azure/service-bus');
type QueueSdk = typeof import('@azure/storage-queue');

/** An optional package, from beside tracehop or from an app. */
function locate(name: string, folders: readonly string[]): string {
  try {
    return require.resolve(name, { paths: [__dirname, ...folders] });
  } catch {
    throw new Error(`Reaching these dead letters needs one more package: npm install --save-dev ${name}`);
  }
}

export class Brokers {
  private readonly boxes = new Map<string, { box: LetterBox; target: Target }>();
  private readonly clients = new Map<string, ServiceBusClient>();
  private credential: TokenCredential | undefined;

  private constructor(
    private readonly flags: BrokerFlags & SourceFlags,
    private readonly root: string,
    private readonly settings: Settings,
    readonly stack: Connections | undefined,
    readonly watch: Watch,
  ) {}

  static async open(flags: BrokerFlags & SourceFlags, watch: Watch, root = process.cwd()): Promise<Brokers> {
    const settings = { ...readLocalSettings(root), ...process.env };
    checkConnections(flags.connection ?? [], settings);
    return new Brokers(flags, root, settings, await findStack(root, process.env), watch);
  }

  get dataFolder(): string {
    return this.stack?.folder ?? dataFolder(this.root, this.settings.TRACEHOP_DATA_DIR);
  }

  /** @param declared the connection that the place's trigger names */
  async box(place: Place, declared?: string): Promise<LetterBox> {
    const key = placeKey(place);
    if (!this.boxes.has(key)) {
      const target = this.targetOf(place, declared);
      const box = isBus(place)
        ? new DeadLetterQueue(place, await this.bus(target), this.watch)
        : new PoisonQueue(place, await this.storage(target), this.watch);
      this.boxes.set(key, { box, target });
    }
    return this.boxes.get(key)!.box;
  }

  /** Where an opened place is, for people. */
  nameOf(place: Place): string {
    const { target } = this.boxes.get(placeKey(place))!;
    if ('address' in target) return target.address;
    if (this.isOnStack(target)) return 'the local stack';
    return (
      /(?:sb:\/\/|AccountName=|QueueEndpoint=\w+:\/\/)([^/;]+)/i.exec(target.connectionString)?.[1] ?? 'the emulator'
    );
  }

  /** The connection string of Application Insights, for rows about an opened place. */
  ingestionOf(place: Place): string | undefined {
    return this.isOnStack(this.boxes.get(placeKey(place))!.target)
      ? this.stack!.applicationInsights
      : this.settings.APPLICATIONINSIGHTS_CONNECTION_STRING || undefined;
  }

  /** Who sends to an opened place: the name in the sign-in, or else this machine's user. */
  async senderTo(place: Place): Promise<string> {
    if (!('address' in this.boxes.get(placeKey(place))!.target)) return userInfo().username;
    const scope = `https://${isBus(place) ? 'servicebus.azure.net' : 'storage.azure.com'}/.default`;
    const claims = (await import('jose')).decodeJwt<Record<string, string>>(
      (await this.credential!.getToken(scope))!.token,
    );
    return claims.upn ?? claims.unique_name ?? claims.appid ?? userInfo().username;
  }

  /** The local stack's Service Bus queues and subscriptions, where the rows are the stack's. */
  async localPlaces(): Promise<Place[]> {
    const place = { system: SERVICE_BUS.name, destination: '' };
    if (!this.stack || !this.readsOwnRows || chosenTarget(place, this.flags.connection ?? [], this.settings)) return [];
    const paths = (await (await fetch(`${this.stack.origin}/_tracehop/service-bus`)).json()) as string[];
    return paths.map(parseEntity).map(({ name, subscription }) => ({ ...place, destination: name, subscription }));
  }

  async stackReads(place: Place): Promise<boolean> {
    if (isBus(place)) return (await this.localPlaces()).some((one) => placeKey(one) === placeKey(place));
    const { destinations } = (await (await fetch(`${this.stack!.origin}/_tracehop/status`)).json()) as Status;
    return destinations.some(({ transport, name }) => transport === 'storageQueue' && name === place.destination);
  }

  /** All of a topic's subscriptions, or nothing where the broker does not tell: listing them takes the right to manage. */
  async subscriptionsOf(topic: Place, declared?: string): Promise<string[] | undefined> {
    const target = this.targetOf(topic, declared);
    if (this.isOnStack(target)) {
      const same = ({ destination }: Place): boolean => destination === topic.destination.toLowerCase();
      return this.readsOwnRows
        ? (await this.localPlaces()).filter(same).flatMap((one) => one.subscription ?? [])
        : undefined;
    }
    if ('connectionString' in target && /UseDevelopmentEmulator\s*=\s*true/i.test(target.connectionString))
      return undefined;
    const { ServiceBusAdministrationClient: Admin } = this.busSdk();
    const options = { retryOptions: { maxRetries: 0 } };
    const admin =
      'address' in target
        ? new Admin(target.address, await this.signIn(), options)
        : new Admin(target.connectionString, options);
    try {
      const names: string[] = [];
      for await (const one of admin.listSubscriptions(topic.destination, { abortSignal: AbortSignal.timeout(15_000) }))
        names.push(one.subscriptionName);
      return names;
    } catch {
      return undefined;
    }
  }

  /** Gives back every letter that is still held. */
  async close(): Promise<void> {
    await Promise.allSettled([...this.boxes.values()].map(({ box }) => box.release()));
    await Promise.allSettled([...this.clients.values()].map((client) => client.close()));
  }

  private get folders(): string[] {
    return [this.root, ...(this.stack?.apps.map(({ root }) => root) ?? [])];
  }

  private get readsOwnRows(): boolean {
    return !this.flags.file && !this.flags.workspace;
  }

  private isOnStack(target: Target): boolean {
    return 'connectionString' in target && [this.stack?.amqp, this.stack?.storage].includes(target.connectionString);
  }

  /** The data folder's rows are of the local stack, whatever the app's settings name, as the stack redirects them all. */
  private targetOf(place: Place, declared: string | undefined): Target {
    const { flags, settings, stack } = this;
    const target =
      chosenTarget(place, flags.connection ?? [], settings) ??
      (this.readsOwnRows ? undefined : appTarget(place, declared, settings));
    if (target && !(stack && meansLocalStack(target))) return target;
    if (stack) return { connectionString: isBus(place) ? stack.amqp : stack.storage };
    throw new Error(
      `The local stack is not running here. Start it with "${suggest('tracehop dev')}", or name other rows with --workspace or --file, or another broker with --connection`,
    );
  }

  private busSdk(): BusSdk {
    const path = locate('@azure/service-bus', this.folders);
    const load = createRequire(path);
    keepBytes((load('rhea-promise') as { message: Codec }).message);
    return load(path) as BusSdk;
  }

  private async bus(target: Target): Promise<ServiceBusClient> {
    const { ServiceBusClient: Client } = this.busSdk();
    const options = { retryOptions: { maxRetries: 2, retryDelayInMs: 1000, timeoutInMs: 30_000 } };
    const key = JSON.stringify(target);
    const client =
      this.clients.get(key) ??
      ('address' in target
        ? new Client(target.address, await this.signIn(), options)
        : new Client(target.connectionString, options));
    this.clients.set(key, client);
    return client;
  }

  private async storage(target: Target): Promise<InstanceType<QueueSdk['QueueServiceClient']>> {
    const { QueueServiceClient: Client } = createRequire(__filename)(
      locate('@azure/storage-queue', this.folders),
    ) as QueueSdk;
    const options = { retryOptions: { maxTries: 3, retryDelayInMs: 500 } };
    return 'address' in target
      ? new Client(`https://${target.address}`, await this.signIn(), options)
      : Client.fromConnectionString(target.connectionString, options);
  }

  /** Not DefaultAzureCredential: it first probes for a managed identity, which is slow, and on a VM is not the user. */
  private async signIn(): Promise<TokenCredential> {
    const identity = await import('@azure/identity');
    return (this.credential ??= new identity.ChainedTokenCredential(
      new identity.EnvironmentCredential(),
      new identity.AzureCliCredential(),
      new identity.AzureDeveloperCliCredential(),
      new identity.AzurePowerShellCredential(),
    ));
  }
}
