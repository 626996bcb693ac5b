// How a program that the stack did not start reaches it: a service in another language, or another tracehop command.
import { dirname, join, resolve } from 'node:path';
import { readLocalSettings, type Settings } from './app-settings';
import { dataFolder, userOf } from './data-folder';

export interface Endpoints {
  /** For Event Hubs and Service Bus alike. It is plain AMQP, so there is no certificate to trust. */
  amqp: string;
  /** Over plain HTTP too. */
  storage: string;
  /** Its endpoint is written as `http:`, and also answers TLS. */
  applicationInsights: string;
  /** The file of the certificate that this endpoint shows to an exporter that insists on TLS. */
  certificate: string;
}

/** The answer of `GET /_tracehop/connections`. */
export interface Connections extends Endpoints {
  origin: string;
  /** The data folder. */
  folder: string;
  /** Of an app's settings, only those that name the stack's brokers or storage, so that none is a secret. */
  apps: { name: string; root: string; settings: Settings }[];
}

export const ownSettings = (settings: Settings, { amqp, storage }: Endpoints): Settings =>
  Object.fromEntries(Object.entries(settings).filter(([, value]) => value?.startsWith(amqp) || value === storage));

export const describeConnections = (origin: string, endpoints: Endpoints, hasAzurite: boolean): string[] => [
  'Your Functions apps are connected. For other services, the addresses are:',
  `  Service Bus, Event Hubs  ${endpoints.amqp}`,
  `  Storage                  ${hasAzurite ? endpoints.storage : 'none. If you use Storage: npm install --save-dev azurite@3.35'}`,
  `  Event Grid               ${origin}/_tracehop/topics/<topic>, with any key`,
  `  Application Insights     ${endpoints.applicationInsights}`,
  `  None needs TLS. For an exporter that insists on it, trust ${endpoints.certificate}`,
  '  TRACEHOP_AMQP_PORT, TRACEHOP_STORAGE_PORT and TRACEHOP_INGESTION_PORT choose the ports.',
];

async function connectionsAt(folder: string): Promise<Connections | undefined> {
  const origin = await userOf(folder);
  const answer = origin && (await fetch(`${origin}/_tracehop/connections`));
  return answer && answer.ok ? ((await answer.json()) as Connections) : undefined;
}

/**
 * The running stack that uses a folder's data folder; or else one that was started in a folder above, for several apps,
 * and runs this one.
 */
export async function findStack(folder: string, env: Settings): Promise<Connections | undefined> {
  const root = resolve(folder);
  const given = env.TRACEHOP_DATA_DIR ?? readLocalSettings(root).TRACEHOP_DATA_DIR;
  let found = await connectionsAt(dataFolder(root, given));
  for (let above = root; !found && above !== dirname(above);) {
    above = join(above, '..');
    const stack = await connectionsAt(dataFolder(above, given));
    if (stack?.apps.some((app) => app.root === root)) found = stack;
  }
  return found;
}
