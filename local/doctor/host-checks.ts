// What to put in host.json. The host's rows should show every failure, and repeat nothing that tracehop records.
import type { HostConfig } from '../../shared/internal/host';
import type { AppFiles } from './app-files';
import type { Finding, Found } from './finding';
import { setJson, type JsonValue } from './json-edit';

type Change = [path: string[], value: JsonValue];

const INSIGHTS = ['logging', 'applicationInsights'];
const USER_LOGS = 'Function.*.User';

/** The fix for a finding that values in host.json put right, in words and as edits. */
export function inHostJson(...changes: Change[]): Pick<Finding, 'fix' | 'edits'> {
  const spell = (path: string[]): string =>
    path
      .map((key) => (key.includes('.') ? `["${key}"]` : `.${key}`))
      .join('')
      .slice(1);
  return {
    fix: `In host.json, set ${changes.map(([path, value]) => `${spell(path)} to ${JSON.stringify(value)}`).join(', and ')}.`,
    edits: changes.map(([path, value]) => ({ file: 'host.json', apply: (text) => setJson(text, path, value) })),
  };
}

/** Sets a category's level where it will count: rules for the provider win over the general ones. */
export function logLevel(host: HostConfig, category: string, level: string): Change {
  const provider = ['logging', host.openTelemetry ? 'openTelemetry' : 'applicationInsights', 'logLevel'];
  const prefixes = category.split('.').map((_, i, parts) => parts.slice(0, i + 1).join('.'));
  const ruled = [...prefixes, 'default'].some((name) => host.get([...provider, name].join(':')));
  return [[...(ruled ? provider : ['logging', 'logLevel']), category], level];
}

function classicChecks(host: HostConfig): Found {
  const isOn = (...path: string[]): boolean => host.get([...INSIGHTS, ...path].join(':'))?.toLowerCase() !== 'false';
  const general = (category: string): string | undefined => host.get(`logging:logLevel:${category}`);
  const failuresOnly = inHostJson(logLevel(host, 'Host.Results', 'Error'));
  const allRequests = host.facts.requestRows === 'all';
  return [
    isOn('samplingSettings', 'isEnabled') && {
      harm: 'samples traces away',
      what: 'The host samples its own rows (it does unless told not to), so its request rows and its errors after a timeout can be missing from a trace.',
      ...inHostJson([[...INSIGHTS, 'samplingSettings', 'isEnabled'], false]),
    },
    allRequests && {
      harm: 'doubles rows',
      what: "The host writes a request row of its own for every invocation, which cannot be enriched or filtered. For a message it is in another trace, and counts beside the message's.",
      ...failuresOnly,
    },
    !host.logs('Host.Results', 'error') && {
      harm: 'note',
      what: "The host writes no request row even when an invocation fails. An output binding that fails after the handler has returned, or a worker that is killed, is then not among the portal's failed requests.",
      ...failuresOnly,
    },
    !allRequests &&
      isOn('enableDependencyTracking') && {
        harm: 'note',
        what: "The host records its bindings' calls under a request row that it does not write, so they can be left with no parent.",
        ...inHostJson([[...INSIGHTS, 'enableDependencyTracking'], false]),
      },
    host.logs('Function', 'information') && {
      harm: 'note',
      what: 'The host logs "Executing" and "Executed" for every invocation, which the request row says already.',
      ...inHostJson(logLevel(host, 'Function', 'Warning')),
    },
    /^(?:warning|error|critical|none)$/i.test(general('Function') ?? general('default') ?? '') &&
      !general(USER_LOGS) && {
        harm: 'note',
        what: 'The host\'s console, which "func start" shows, leaves out context.log lines. tracehop sends them all the same.',
        ...inHostJson([['logging', 'logLevel', USER_LOGS], 'Information']),
      },
    /^(?:trace|debug|information|warning)$/i.test(
      general('Azure.Core') ?? general('Azure') ?? general('default') ?? '',
    ) && {
      harm: 'note',
      what: "A default log level also lets in the warnings of the host's storage client, which logs every 404 and 409 that it expects.",
      ...inHostJson(logLevel(host, 'Azure.Core', 'Error')),
    },
    !isOn('httpAutoCollectionOptions', 'enableW3CDistributedTracing') && {
      harm: 'breaks traces',
      what: "The host ignores traceparent, so its rows are outside the caller's trace.",
      ...inHostJson([[...INSIGHTS, 'httpAutoCollectionOptions', 'enableW3CDistributedTracing'], true]),
    },
  ];
}

const HOST_SPANS: Finding = {
  harm: 'doubles rows',
  what: 'With telemetryMode "OpenTelemetry" the host writes spans that cannot be switched off. For messages they are in another trace, and are counted in addition to the rows of tracehop.',
  fix: 'Remove telemetryMode from host.json, as tracehop sends OTLP itself, and run this again.',
};

export const hostChecks = ({ host }: AppFiles): Found => [
  ...(host.openTelemetry ? [HOST_SPANS] : classicChecks(host)),
  host.facts.consoleRows && {
    harm: 'doubles rows',
    what: 'The host makes a second, uncorrelated row of every line that pino or winston prints.',
    ...inHostJson(logLevel(host, 'Host.Function.Console', 'None')),
  },
  !host.logs('Function', 'error') && {
    harm: 'breaks traces',
    what: "The host's error logs are off. After a timeout or a crash they are all there is.",
    ...inHostJson(logLevel(host, 'Function', 'Warning')),
  },
];
