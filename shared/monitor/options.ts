import { isRecord } from '../core/extract';
import { parseDuration } from '../rows/duration';
import { unknownName } from '../telemetry/config/suggest';
import type { Credential } from '../transports/common/connection';

/** A group of orders with one cause, which is new or has grown. */
export interface Alert {
  /** The group's id, as `tracehop stuck` shows it. */
  id: string;
  state: 'stopped' | 'unknown';
  /** Where the orders are held up. */
  app?: string;
  function?: string;
  /** The number of the group's oldest order. */
  order: string;
  /** What happened to that order, and what follows or is to be done. */
  reason: string;
  next?: string;
  /** How many orders the group has in the window. */
  count: number;
  /** How many of them had not been reported. */
  added: number;
  /** The numbers of those, up to 100. */
  orders: string[];
  /** The next step, as a shell takes it. */
  command: string;
}

/** The options of `monitor()`. */
export interface MonitorOptions {
  /**
   * Called for each alert, after its row is written. If it throws, or takes over 30 seconds, the run fails, and the next
   * run calls it again.
   */
  onAlert?: (alert: Alert) => unknown;
  /** What `--workspace` takes: one or more, with commas. The setting `TRACEHOP_MONITOR_WORKSPACE` wins over it. */
  workspace?: string;
  /** What `--resource` takes: only the rows of these Application Insights resources, with commas. */
  resource?: string;
  /** The timer's schedule. Default: every five minutes, and on the local stack every ten seconds. */
  schedule?: string;
  /** How far back each run reads at least, such as `6h`. Default `1d`. */
  since?: string;
  /** The business key by which orders are counted. Default: the first that the apps name. */
  key?: string;
  /** Also reports the orders whose state is unknown, as rows are missing. Default `false`. */
  unknown?: boolean;
  /** Reads the workspace in place of the app's managed identity. */
  credential?: Credential;
}

const isText = (value: unknown): value is string => typeof value === 'string' && value.trim() !== '';

const CHECKS: Record<keyof MonitorOptions, [wanted: string, test: (value: unknown) => boolean]> = {
  onAlert: ['a function', (value) => typeof value === 'function'],
  workspace: ["a workspace's GUID", isText],
  resource: ['the name of an Application Insights resource', isText],
  schedule: ['a timer schedule, such as 0 */5 * * * *', isText],
  since: ['a length of time, such as 6h or 2d', (value) => isText(value) && parseDuration(value) !== undefined],
  key: ["a business key's name", isText],
  unknown: ['true or false', (value) => typeof value === 'boolean'],
  credential: ['an Azure credential', (value) => typeof (value as Credential | null)?.getToken === 'function'],
};

/** Everything wrong with some options. */
export function checkOptions(options: MonitorOptions): string[] {
  if (!isRecord(options)) return ['the options of monitor() must be an object, such as { onAlert }'];
  return Object.entries(options).flatMap(([name, value]) => {
    if (!Object.hasOwn(CHECKS, name)) return unknownName('option', name, Object.keys(CHECKS));
    const [wanted, test] = CHECKS[name as keyof MonitorOptions];
    return value === undefined || test(value) ? [] : `the option ${name} of monitor() must be ${wanted}`;
  });
}
