import type { Extractor, Initializer, Middleware, Processor } from '../../core/contracts';
import { parseDuration } from '../../rows/duration';
import { explain } from '../../rows/errors';
import { isRecord } from '../../core/extract';
import { checkKeys, type KeyOptions } from '../keys/options';
import { unknownName } from './suggest';
import { parseLogLevels } from '../log';
import type { SamplingOptions } from '../sampling';

/** The options of `setup()`. A `TRACEHOP_*` setting wins over the option that it stands for. */
export interface SetupOptions {
  /** Default: the setting `APPLICATIONINSIGHTS_CONNECTION_STRING`. */
  connectionString?: string;
  /** The cloud role. Default: `OTEL_SERVICE_NAME`, the function app's name, or the package's. */
  role?: string;
  /** Default: the package's version. */
  version?: string;
  /** Runs around every function's handler. The first is the outermost. */
  middleware?: Middleware[];
  /** Add to each row. They run before the built-in ones, which overwrite nothing. */
  initializers?: Initializer[];
  /** Change or drop each row, in order, after all initializers. */
  processors?: Processor[];
  /**
   * The properties that are passed on with every call and message. Incoming baggage is read only for these and for
   * business keys.
   */
  baggage?: string[];
  /**
   * Business keys, such as `{ orderId: 'data.orderId' }`. Each is read from requests and messages, set on every row of
   * the operation, and passed on with the messages that it sends.
   */
  keys?: KeyOptions;
  /**
   * The functions, of any app, at which the first business key's work ends. An order is complete once one of them has
   * handled it with success. Declare it in any one app.
   */
  endsAt?: string | readonly string[];
  /** The time in which an order must reach its end, such as `20s`, `15m`, `2d` or `1w`. After that it reads as stopped. */
  within?: string;
  /** Finds trace context in a place of your own, when no known format has any. */
  extractor?: Extractor;
  /** Also writes `Request-Id`, `Correlation-Context` and `data.OperationId`, for older .NET consumers. Default `false`. */
  legacyCorrelation?: boolean;
  /**
   * Traces output bindings: writes their `Publish` rows, and adds the trace context to JSON objects sent to Event Grid
   * and Event Hubs. Default `true`.
   */
  outputBindings?: boolean;
  /**
   * Writes the context, as one reserved field, into JSON objects sent by queue, Service Bus and Cosmos DB bindings and by
   * the Queue SDK, and into the metadata of blobs that the SDK writes. Default `false`.
   */
  contextInBody?: boolean;
  /** Default: every trace is kept. */
  sampling?: SamplingOptions;
  /**
   * Successful Table and Blob Storage calls make no rows. They are counted and timed on their operation's row, as the
   * measurements `storage.calls` and `storage.ms`. Default `false`.
   */
  foldStorageCalls?: boolean;
  /**
   * The lowest severity that becomes a row, for the app and by function, such as `warn,store=debug`. Default `info`.
   */
  logLevel?: string;
  /** How much of the caller's IP address rows hold. Default `masked`, which keeps its network. */
  clientAddress?: 'masked' | 'full' | 'none';
  /** How many proxies of your own are in front of Azure's front end. Default 0. */
  trustedProxies?: number;
  /** Makes each invocation wait, up to three seconds, until its rows have left. Default `false`. */
  waitForDelivery?: boolean;
  /** `applicationinsights` also starts that whole SDK, for Live Metrics and database instrumentation. Default `light`. */
  exporter?: 'light' | 'applicationinsights';
  /** Where rows wait while ingestion is down. Default: the system's temporary folder. */
  offlineDirectory?: string;
  /**
   * Keeps traces whole when the process is killed: rows for Application Insights are written to `offlineDirectory` as they
   * are made, and the next process sends what was left. It costs one synchronous write for each row. An open span that is
   * a parent is sent as a failure, and processors see such spans twice. An unanswered HTTP call gets no row. Default `false`.
   */
  writeAhead?: boolean;
  /** Whether rows go to ingestion compressed. Default: to Azure's own endpoints, and not to any other. */
  compression?: boolean;
}

/** Gives what is wrong with a value, or `undefined`. Checked by hand, as loading a schema library would slow every start. */
type Check = (value: unknown) => string | undefined;

const must =
  (wanted: string, test: (value: unknown) => boolean): Check =>
  (value) =>
    test(value) ? undefined : `must be ${wanted}`;
const text = must('text', (value) => typeof value === 'string');
const flag = must('true or false', (value) => typeof value === 'boolean');
const functions = must(
  'a list of functions',
  (value) => Array.isArray(value) && value.every((item) => typeof item === 'function'),
);
const oneOf = (...words: string[]): Check =>
  must(`one of ${words.join(', ')}`, (value) => words.includes(value as string));
const positive = (wanted: string, most: number): Check =>
  must(wanted, (value) => typeof value === 'number' && value > 0 && value <= most);

const SAMPLING: Record<keyof SamplingOptions, Check> = {
  percent: positive('a number above 0 and up to 100', 100),
  tracesPerSecond: positive('a number above 0', Number.MAX_VALUE),
  keepFailed: flag,
};

const OPTIONS: Record<keyof SetupOptions, Check> = {
  connectionString: text,
  role: text,
  version: text,
  middleware: functions,
  initializers: functions,
  processors: functions,
  baggage: must(
    'a list of up to 16 names of letters, digits, ".", "_" and "-"',
    (value) =>
      Array.isArray(value) &&
      value.length <= 16 &&
      value.every((name) => typeof name === 'string' && /^[\w.-]+$/.test(name)),
  ),
  keys: checkKeys,
  endsAt: must('the names of up to 32 functions, such as ship,refund', (value) => {
    const names: unknown[] = typeof value === 'string' ? value.split(',') : Array.isArray(value) ? value : [];
    const named = names.every((name) => typeof name === 'string' && /^[\w-]{1,128}$/.test(name.trim()));
    return named && names.length > 0 && names.length <= 32;
  }),
  within: must(
    'a time of a second or more, such as 20s, 15m, 2h or 3d',
    (value) => typeof value === 'string' && parseDuration(value) !== undefined,
  ),
  extractor: must('a function', (value) => typeof value === 'function'),
  legacyCorrelation: flag,
  outputBindings: flag,
  contextInBody: flag,
  foldStorageCalls: flag,
  sampling: must(
    'an object with percent or tracesPerSecond, not both',
    (value) => isRecord(value) && (value.percent === undefined || value.tracesPerSecond === undefined),
  ),
  logLevel(value) {
    try {
      return void parseLogLevels(value as string);
    } catch (error) {
      return text(value) ?? `is wrong: ${explain(error)}`;
    }
  },
  clientAddress: oneOf('masked', 'full', 'none'),
  trustedProxies: must('a whole number from 0', (value) => Number.isInteger(value) && (value as number) >= 0),
  waitForDelivery: flag,
  exporter: oneOf('light', 'applicationinsights'),
  offlineDirectory: text,
  writeAhead: flag,
  compression: flag,
};

/** Everything wrong with some options. `label` gives the name by which the user knows each one. */
export function checkOptions(options: SetupOptions, label = (path: string): string => `the option ${path}`): string[] {
  const check = (values: object, checks: Record<string, Check>, prefix: string): string[] =>
    Object.entries(values).flatMap(([name, value]) => {
      if (!Object.hasOwn(checks, name))
        return unknownName(
          'option',
          prefix + name,
          Object.keys(checks).map((known) => prefix + known),
        );
      const fault = value === undefined ? undefined : checks[name]!(value);
      return fault ? `${label(prefix + name)} ${fault}` : [];
    });
  if (!isRecord(options)) return ['the options must be an object'];
  return [
    ...check(options, OPTIONS, ''),
    ...check(isRecord(options.sampling) ? options.sampling : {}, SAMPLING, 'sampling.'),
  ];
}
