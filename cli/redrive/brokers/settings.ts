// Which namespace or account a queue is in, by the app's own settings.
import { identityConnection, loopbackPorts, type Settings } from '../../../local/stack/app-settings';
import { describePlace, isBus, type Place } from '../letter';

/** A connection string, or an address to be reached with the user's sign-in. */
export type Target = { connectionString: string } | { address: string };

const BUS = {
  connectionString: /(?:^|;)\s*Endpoint\s*=\s*sb:\/\//i,
  address: /^(?:sb:\/\/)?([\w-]+\.servicebus\.[\w.-]+)\/?$/i,
  suffixes: 'fullyQualifiedNamespace',
  usual: 'AzureWebJobsServiceBus',
  example: 'shop.servicebus.windows.net',
};
const STORAGE = {
  connectionString: /(?:^|;)\s*(?:UseDevelopmentStorage\s*=\s*true|(?:AccountName|QueueEndpoint)\s*=)/i,
  address: /^(?:https:\/\/)?([\w-]+\.queue\.[\w.-]+)\/?$/i,
  suffixes: 'queueServiceUri|accountName',
  usual: 'AzureWebJobsStorage',
  example: 'shop.queue.core.windows.net',
};
type Service = typeof BUS;

/** Every connection to one service among some settings, by its name in lower case. A connection string wins. */
function connectionsIn(settings: Settings, service: Service): Map<string, Target> {
  const found = new Map<string, Target>();
  for (const [name, value = ''] of Object.entries(settings)) {
    const identity = identityConnection(name, service.suffixes)?.toLowerCase();
    const address = /accountName$/i.test(name) ? `${value}.queue.core.windows.net` : value;
    if (service.connectionString.test(value)) found.set(name.toLowerCase(), { connectionString: value });
    else if (identity && value && !found.has(identity))
      found.set(identity, { address: address.replace(/^\w+:\/\/|\/$/g, '') });
  }
  return found;
}

const named = (all: Map<string, Target>, name: string): Target | undefined =>
  all.get(`azurewebjobs${name.toLowerCase()}`) ?? all.get(name.toLowerCase());

function given(text: string, settings: Settings, service: Service): Target | undefined {
  const address = service.address.exec(text)?.[1];
  return address ? { address } : named(connectionsIn(settings, service), text);
}

export function checkConnections(texts: readonly string[], settings: Settings): void {
  for (const text of texts) {
    // It is not quoted, since it holds a key.
    if (text.includes('='))
      throw new Error(
        '--connection takes the name of a setting. Put the connection string into an environment variable',
      );
    if (!given(text, settings, BUS) && !given(text, settings, STORAGE))
      throw new Error(
        `--connection takes a setting that names Service Bus or Storage, or an address such as ${BUS.example} or ${STORAGE.example}. "${text}" is neither`,
      );
  }
}

/** What `--connection` gives for a place. */
export const chosenTarget = (place: Place, texts: readonly string[], settings: Settings): Target | undefined =>
  texts.map((text) => given(text, settings, isBus(place) ? BUS : STORAGE)).find(Boolean);

/**
 * The connection that the place's trigger names, or else the only one that the app has.
 * @param declared the name in the trigger, where rows show it
 */
export function appTarget(place: Place, declared: string | undefined, settings: Settings): Target {
  const service = isBus(place) ? BUS : STORAGE;
  const all = connectionsIn(settings, service);
  const distinct = new Set([...all.values()].map((target) => JSON.stringify(target)));
  const target = named(all, declared ?? service.usual) ?? (distinct.size === 1 ? [...all.values()][0] : undefined);
  if (target) return target;
  const cause = all.size > 0 ? `Several settings could lead to` : 'No setting here leads to';
  throw new Error(
    `${cause} ${describePlace(place)}. Give --connection with a setting's name, or with an address such as ${service.example}`,
  );
}

/** As a sample settings file names the local stack: the emulator, or this machine with no port. */
export const meansLocalStack = (target: Target): boolean =>
  'connectionString' in target &&
  loopbackPorts(target.connectionString).length === 0 &&
  /UseDevelopmentStorage\s*=\s*true|sb:\/\/(?:localhost|127\.0\.0\.1)(?:[;/]|$)/i.test(target.connectionString);
