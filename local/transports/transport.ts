// What the stack asks of a transport. Each is one folder here, and one line in `index.ts`.
import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import type { BindingInfo, FunctionMetadata, TriggerInput, TypedData } from '../../shared/internal/host';
import type { AppFiles } from '../doctor/app-files';
import type { Found } from '../doctor/finding';
import type { AppInfo } from '../host/app';
import type { AppHost } from '../host/hosts';
import type { Host, Invocation } from '../host/host';
import type { AmqpServer } from '../stack/amqp';
import type { Redirect, Settings } from '../stack/app-settings';
import type { Endpoints } from '../stack/connections';
import type { Fault, Faults } from '../stack/faults';
import type { Route } from '../stack/http';
import type { Issuer } from '../stack/issuer';
import type { Storage } from '../stack/storage';

export interface LocalTransport {
  /** Its key in a fault plan, in `stack.brokers`, and in the routes for status and send. */
  name: string;
  /** The type of its trigger binding, such as `eventHubTrigger`. */
  trigger: string;
  /** The type of its output binding. */
  output?: string;
  /** What a fault plan may switch on for it. */
  faults?: readonly Fault[];
  /** Its part of `tracehop doctor`. No broker runs then. */
  checks?(app: AppFiles): Found;
  /** Called once for all apps, before any of them starts. */
  start(context: StackContext): Broker | Promise<Broker>;
}

/** What the transports of one stack share. */
export interface StackContext {
  origin: string;
  /** The data folder. */
  folder: string;
  /** One for each app, in the order given. */
  hosts: readonly AppHost[];
  /** The stack's own settings: the first app's, under the environment's. */
  settings: Settings;
  endpoints: Endpoints;
  faults: Faults;
  storage: Storage;
  amqp: AmqpServer;
  issuer: Issuer;
  /** How many times faster than real time a service's long waits pass. */
  clockSpeed: number;
  /** After a kill, what was settled this shortly before a journal's end is delivered again, as storage may have lost its effects. */
  redoMs: number;
  /** Aborts when the stack begins to stop. */
  signal: AbortSignal;
  print: (line: string) => void;
}

/** What feeds a function. */
export interface Wiring {
  /** Printed at start, beside the function's name. */
  text: string;
  route?: string;
  methods?: string[];
}

/** The messages of one destination that one consumer has yet to finish. */
export interface Backlog {
  destination: string;
  consumer: string;
  count: number;
}

/** A transport's running emulator. */
export interface Broker {
  /** Points a setting that it claims at itself. Storage accounts and `sb://` namespaces are shared, and the stack redirects those. */
  redirect?: Redirect;
  /** Starts feeding an app's triggers. Not called under `--host`, where the host's extensions do their own reading. */
  feed?(host: Host): void;
  /** Sends what an invocation gave one of its output bindings. A rejection fails the invocation. */
  output?(binding: BindingInfo, data: TypedData, invocation: Invocation): Promise<void>;
  /** The input of a function that is run by hand, where the posted text alone would not do. */
  manualInput?(text: string, metadata: FunctionMetadata): TriggerInput;
  /** Asked for each function that has its trigger. */
  wiring(app: AppInfo, metadata: FunctionMetadata): Wiring;
  /** What to say at start about the apps taken together. */
  warnings?(apps: readonly AppInfo[]): string[];
  /** Its routes under `/_tracehop/`. */
  routes?: Route[];
  /** Serves every request that is not for the stack itself. One transport has this. */
  serve?(request: IncomingMessage, response: ServerResponse): Promise<void>;
  /** The names that `send` is known to reach. */
  destinations?(apps: readonly AppInfo[]): string[];
  backlog?(apps: readonly AppInfo[]): Backlog[] | Promise<Backlog[]>;
  /** Sends a message from the viewer. Resolves with true if the message carries the request's `traceparent`. */
  send?(destination: string, body: Buffer, headers: IncomingHttpHeaders): Promise<boolean>;
  /** Called once the apps have stopped, and while storage still runs. */
  stop?(): void | Promise<void>;
}

export type RunningTransport = LocalTransport & { broker: Broker };

/** The transport whose trigger or output binding has this type, in any letter case. */
export const transportOf = <T extends LocalTransport>(
  transports: readonly T[],
  role: 'trigger' | 'output',
  { type }: BindingInfo,
): T | undefined => transports.find((transport) => transport[role]?.toLowerCase() === type.toLowerCase());
