import { parseKeysSetting } from '../keys/options';
import { checkOptions, type SetupOptions } from './options';
import { isHttpUrl, otlpSignals, type OtlpProtocols } from './otlp-settings';
import { nearest, unknownName } from './suggest';

type Environment = Readonly<Record<string, string | undefined>>;

const CONNECTION_STRING = 'APPLICATIONINSIGHTS_CONNECTION_STRING';
const AUTHENTICATION = 'APPLICATIONINSIGHTS_AUTHENTICATION_STRING';
const DISABLED = 'TRACEHOP_DISABLED';
/** What the platform hands over when it could not fetch a referenced value. */
const UNRESOLVED = /^@Microsoft\.(KeyVault|AppConfiguration)\(/i;

const toFlag = (text: string): unknown => ({ true: true, false: false })[text.toLowerCase()] ?? text;
const toList = (text: string): string[] => text.split(',').map((item) => item.trim());

/** Each setting, the option that it stands for, and how its text is read. A setting wins over its option. */
const SETTINGS: Record<string, [option: string, read: (text: string) => unknown]> = {
  TRACEHOP_ROLE: ['role', String],
  TRACEHOP_VERSION: ['version', String],
  TRACEHOP_BAGGAGE: ['baggage', toList],
  TRACEHOP_KEYS: ['keys', parseKeysSetting],
  TRACEHOP_ENDS_AT: ['endsAt', String],
  TRACEHOP_WITHIN: ['within', String],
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

/** Read by the local stack and the command line, and passed on to the app with everything else. */
const LOCAL_SETTINGS = [
  'TRACEHOP_DATA_DIR',
  'TRACEHOP_DEV_USER',
  'TRACEHOP_SUBSCRIPTIONS',
  'TRACEHOP_CLOCK_SPEED',
  'TRACEHOP_AMQP_PORT',
  'TRACEHOP_STORAGE_PORT',
  'TRACEHOP_INGESTION_PORT',
  'TRACEHOP_SERVICE_BUS_CONFIG',
  'TRACEHOP_HOST_KEY',
  'TRACEHOP_GATEWAY_URL',
  'TRACEHOP_GATEWAY_KEY',
  'TRACEHOP_GATEWAY_TOKEN',
  'TRACEHOP_LOGS_ENDPOINT',
];

export const SETTING_NAMES = [
  ...Object.keys(SETTINGS),
  DISABLED,
  'TRACEHOP_KEY_SECRET',
  'TRACEHOP_MONITOR_WORKSPACE',
  ...LOCAL_SETTINGS,
];

export interface Settings {
  options: SetupOptions;
  entra: string | true | undefined;
  otlp: OtlpProtocols | undefined;
  /** Each wrong setting, and what is done about it. None of them stops the app. */
  faults: string[];
}

/** The switch for an emergency: no rows and no patches, while middleware and authentication go on. */
export const isDisabled = (env: Environment): boolean => /^(?:true|1)$/i.test(env[DISABLED]?.trim() ?? '');

function misspelt(env: Environment): string[] {
  return Object.keys(env).flatMap((name) => {
    if (/^TRACEHOP_/i.test(name) && !SETTING_NAMES.includes(name)) return unknownName('setting', name, SETTING_NAMES);
    const isNear = /^APP/i.test(name) && name !== CONNECTION_STRING && nearest(name, [CONNECTION_STRING], 3);
    return isNear && !env[CONNECTION_STRING] ? unknownName('setting', name, [CONNECTION_STRING]) : [];
  });
}

/** What is wrong with a setting's text, or with the options that it stands for. */
function faultOf(name: string, text: string, options: SetupOptions = {}): string | undefined {
  const store = UNRESOLVED.exec(text)?.[1];
  if (store) return `${name} is a reference to ${store} that the platform has not resolved`;
  return checkOptions(options, () => name)[0];
}

function connectionFault(name: string, text: string): string | undefined {
  const parts = text.replace(/;+$/, '').split(';');
  const hasKey = parts.some((part) => /^InstrumentationKey=[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i.test(part));
  if (!hasKey) return `${name} must be a connection string with InstrumentationKey=<GUID>`;
  // With any other part, the exporter would drop the endpoint and the key alike.
  if (parts.some((part) => part.split('=').length !== 2)) return `${name} must be name=value pairs between semicolons`;
  const endpoint = /(?:^|;)IngestionEndpoint=([^;]*)/i.exec(text)?.[1]?.trim();
  return endpoint === undefined || isHttpUrl(endpoint)
    ? undefined
    : `${name} must have an address as its IngestionEndpoint`;
}

/** Lays the app's settings over the options given in code. A wrong setting counts as absent. */
export function applySettings(given: SetupOptions, env: Environment): Settings {
  const faults = misspelt(env);
  const passes = (fault: string | false | undefined, result = 'It is ignored'): boolean => {
    if (fault) faults.push(`${fault}. ${result}.`);
    return !fault;
  };
  const found: SetupOptions = {};
  let sampling: SetupOptions['sampling'] = {};
  for (const [name, [option, read]] of Object.entries(SETTINGS)) {
    const text = env[name]?.trim();
    if (!text) continue;
    const [outer = '', inner] = option.split('.');
    const value = { [inner ?? outer]: read(text) };
    if (!passes(faultOf(name, text, inner ? { sampling: value } : value))) continue;
    Object.assign(inner ? sampling : found, value);
  }
  const both = 'percent' in sampling && 'tracesPerSecond' in sampling;
  if (
    !passes(
      both && 'TRACEHOP_SAMPLING_PERCENT and TRACEHOP_SAMPLING_PER_SECOND must not both be set',
      'Both are ignored',
    )
  )
    sampling = 'keepFailed' in sampling ? { keepFailed: sampling.keepFailed } : {};
  const rateIsSet = 'percent' in sampling || 'tracesPerSecond' in sampling;
  found.sampling = { ...(rateIsSet ? { keepFailed: given.sampling?.keepFailed } : given.sampling), ...sampling };
  passes(!/^(?:true|false|[01]|)$/i.test(env[DISABLED]?.trim() ?? '') && `${DISABLED} must be true or false`);

  // Also when it is given in code, it comes from a setting as a rule.
  const connection = (given.connectionString || env[CONNECTION_STRING] || '').trim();
  const label = given.connectionString ? 'the option connectionString' : CONNECTION_STRING;
  const usable =
    connection &&
    passes(
      faultOf(label, connection) ?? connectionFault(label, connection),
      'Telemetry to Application Insights is off',
    );
  // The exporter throws away a whole connection string that ends in a semicolon.
  found.connectionString = usable ? connection.replace(/;+$/, '') : undefined;

  const signIn = env[AUTHENTICATION]?.trim() ?? '';
  const wrongSignIn =
    !/(?:^|;)\s*Authorization=AAD\s*(?:;|$)/i.test(signIn) && `${AUTHENTICATION} must set its Authorization to AAD`;
  const signsIn = signIn && passes(faultOf(AUTHENTICATION, signIn) ?? wrongSignIn, 'Rows are sent without signing in');
  const entra = signsIn ? (/ClientId=([^;\s]+)/i.exec(signIn)?.[1] ?? true) : undefined;

  const otlp = otlpSignals(env);
  for (const fault of otlp.faults) passes(fault, 'Nothing is sent there over OTLP');
  return { options: { ...given, ...found }, entra, otlp: otlp.protocols, faults };
}
