import { parseKeysSetting } from '../keys/options';
import { nearest, unknownName } from './suggest';
import { checkOptions, type SetupOptions } from './options';

type Environment = Readonly<Record<string, string | undefined>>;

const CONNECTION_STRING = 'APPLICATIONINSIGHTS_CONNECTION_STRING';
const AUTHENTICATION = 'APPLICATIONINSIGHTS_AUTHENTICATION_STRING';

const toFlag = (text: string): unknown => ({ true: true, false: false })[text.toLowerCase()] ?? text;
const toList = (text: string): string[] => text.split(',').map((item) => item.trim());

/** Each setting, the option that it stands for, and how its text is read. A setting wins over its option. */
const SETTINGS: Record<string, [option: string, read: (text: string) => unknown]> = {
  TRACEHOP_ROLE: ['role', String],
  TRACEHOP_VERSION: ['version', String],
  TRACEHOP_BAGGAGE: ['baggage', toList],
  TRACEHOP_KEYS: ['keys', parseKeysSetting],
  TRACEHOP_LEGACY_CORRELATION: ['legacyCorrelation', toFlag],
  TRACEHOP_FOLD_STORAGE_CALLS: ['foldStorageCalls', toFlag],
  TRACEHOP_WRITE_AHEAD: ['writeAhead', toFlag],
  TRACEHOP_CONTEXT_IN_BODY: ['contextInBody', toFlag],
  TRACEHOP_LOG_LEVEL: ['logLevel', String],
  TRACEHOP_SAMPLING_PERCENT: ['sampling.percent', Number],
  TRACEHOP_SAMPLING_PER_SECOND: ['sampling.tracesPerSecond', Number],
  TRACEHOP_SAMPLING_KEEP_FAILED: ['sampling.keepFailed', toFlag],
  TRACEHOP_TRUSTED_PROXIES: ['trustedProxies', Number],
  TRACEHOP_WAIT_FOR_DELIVERY: ['waitForDelivery', toFlag],
  TRACEHOP_EXPORTER: ['exporter', String],
  TRACEHOP_OFFLINE_DIR: ['offlineDirectory', String],
};

/** Read by the local stack, and passed on to the app with everything else. */
const LOCAL_SETTINGS = [
  'TRACEHOP_DATA_DIR',
  'TRACEHOP_DEV_USER',
  'TRACEHOP_SUBSCRIPTIONS',
  'TRACEHOP_CLOCK_SPEED',
  'TRACEHOP_HOST_KEY',
];

export const SETTING_NAMES = [...Object.keys(SETTINGS), 'TRACEHOP_KEY_SECRET', ...LOCAL_SETTINGS];

export interface Settings {
  options: SetupOptions;
  entra: string | true | undefined;
  faults: string[];
}

/** Lays the app's settings over the options given in code. */
export function applySettings(given: SetupOptions, env: Environment): Settings {
  const faults = checkOptions(given);
  const found: Record<string, unknown> = {};
  const sampling: Record<string, unknown> = {};
  const labels: Record<string, string> = {
    connectionString: CONNECTION_STRING,
    sampling: 'the TRACEHOP_SAMPLING_* settings',
  };

  for (const [name, text] of Object.entries(env)) {
    if (/^TRACEHOP_/i.test(name) && !SETTING_NAMES.includes(name))
      faults.push(unknownName('setting', name, SETTING_NAMES));
    if (
      /^APP/i.test(name) &&
      name !== CONNECTION_STRING &&
      !env[CONNECTION_STRING] &&
      nearest(name, [CONNECTION_STRING], 3)
    ) {
      faults.push(unknownName('setting', name, [CONNECTION_STRING]));
    }
    if (!Object.hasOwn(SETTINGS, name) || !text?.trim()) continue;
    const [option, read] = SETTINGS[name]!;
    labels[option] = name;
    (option.startsWith('sampling.') ? sampling : found)[option.replace('sampling.', '')] = read(text.trim());
  }
  if (!given.connectionString && env[CONNECTION_STRING]) found.connectionString = env[CONNECTION_STRING].trim();
  faults.push(...checkOptions({ ...found, sampling }, (option) => labels[option] ?? option));

  const authentication = env[AUTHENTICATION];
  if (authentication && !/(?:^|;)\s*Authorization=AAD\s*(?:;|$)/i.test(authentication))
    faults.push(`${AUTHENTICATION} must hold Authorization=AAD`);
  const entra = authentication ? (/ClientId=([^;\s]+)/i.exec(authentication)?.[1] ?? true) : undefined;

  const inCode =
    'percent' in sampling || 'tracesPerSecond' in sampling
      ? { keepFailed: given.sampling?.keepFailed }
      : given.sampling;
  const options = { ...given, ...found, sampling: { ...inCode, ...sampling } } as SetupOptions;
  // The exporter throws away a whole connection string that ends in a semicolon.
  if (faults.length === 0) options.connectionString &&= options.connectionString.replace(/;+$/, '');
  return { options, entra, faults };
}
