import { applySettings, isDisabled } from '../../shared/internal/helpers';
import { TRANSPORTS } from '../transports';
import { filesWith, type AppFiles } from './app-files';
import { endChecks } from './end-checks';
import type { Finding, Found } from './finding';
import { hostChecks } from './host-checks';
import { surelyCallsSetup } from './loading';
import { publishChecks } from './publish-checks';
import { setupChecks } from './setup-checks';

const isTrue = (text: string | undefined): boolean => text?.toLowerCase() === 'true';

function settingChecks({ settings }: AppFiles): Found {
  const { faults, options } = applySettings({}, settings);
  const sampler = settings.OTEL_TRACES_SAMPLER;
  const agent = ['ApplicationInsightsAgent_EXTENSION_VERSION', 'APPLICATIONINSIGHTS_ENABLE_AGENT'].find((name) =>
    /^(?:~\d|true)/i.test(settings[name] ?? ''),
  );
  const { percent = 100, tracesPerSecond, keepFailed } = options.sampling ?? {};
  return [
    ...faults.map((what): Finding => ({ harm: 'is ignored', what, fix: 'Correct the setting.' })),
    settings.APPINSIGHTS_INSTRUMENTATIONKEY &&
      !settings.APPLICATIONINSIGHTS_CONNECTION_STRING && {
        harm: 'breaks traces',
        what: 'Only APPINSIGHTS_INSTRUMENTATIONKEY is set. The host reads it and tracehop does not, so its rows go nowhere.',
        fix: 'Set APPLICATIONINSIGHTS_CONNECTION_STRING.',
      },
    sampler &&
      sampler !== 'always_on' && {
        harm: 'samples traces away',
        what: `OTEL_TRACES_SAMPLER=${sampler} reaches the host and any OpenTelemetry SDK, but not tracehop, so they keep different traces.`,
        fix: 'Remove it, and use TRACEHOP_SAMPLING_PERCENT.',
      },
    (percent < 100 || tracesPerSecond !== undefined) &&
      !keepFailed && {
        harm: 'samples traces away',
        what: 'Sampling is on, and takes failed operations away too.',
        fix: 'Set TRACEHOP_SAMPLING_KEEP_FAILED to true.',
      },
    isDisabled(settings) && {
      harm: 'note',
      what: 'TRACEHOP_DISABLED is set, so tracehop records nothing.',
      fix: 'Remove the setting once the emergency is over.',
    },
    agent && {
      harm: 'doubles rows',
      what: `${agent} loads a second Application Insights SDK into the worker.`,
      fix: 'Remove the setting.',
    },
    isTrue(settings.OTEL_SDK_DISABLED) &&
      settings.OTEL_EXPORTER_OTLP_ENDPOINT && {
        harm: 'note',
        what: 'OTEL_SDK_DISABLED keeps rows from the OTLP endpoint.',
        fix: 'Remove one of the two settings.',
      },
  ];
}

function packageChecks(app: AppFiles): Found {
  const { packages } = app;
  const instrumented = [
    '@azure/functions-opentelemetry-instrumentation',
    '@opentelemetry/auto-instrumentations-node',
  ].filter((name) => packages.has(name));
  return [
    app.name !== 'tracehop' &&
      !packages.has('tracehop') && {
        harm: 'breaks traces',
        what: 'tracehop is not among the "dependencies" of package.json, so it will not be deployed, and a file that imports it will not load.',
        fix: 'Install it without --save-dev.',
      },
    (!packages.has('@azure/functions') || app.hasOldLibrary) && {
      harm: 'stops start-up',
      what: 'tracehop needs the v4 programming model, with @azure/functions 4.11 or later among the "dependencies".',
      fix: 'npm install @azure/functions@latest',
    },
    app.hasOwnLibraryCopy && {
      harm: 'doubles rows',
      what: "tracehop has a copy of @azure/functions of its own, so it cannot see the app's context.log.",
      fix: 'Install tracehop from a tarball or a git URL, not as a link to a folder; then run npm dedupe.',
    },
    packages.get('applicationinsights')?.match(/^[012]\./)?.[0] && {
      harm: 'doubles rows',
      what: 'applicationinsights 2.x collects requests and dependencies by itself, with a context of its own that does not cross brokers.',
      fix: 'Remove it and its setup().start() call, or move to 3.x, whose track… calls join the trace.',
    },
    ...instrumented.map((name): Finding => ({
      harm: 'doubles rows',
      what: `${name} records invocations, logs or calls that tracehop records too.`,
      fix: 'Remove it, or keep only the instrumentations for your databases.',
    })),
  ];
}

function sourceChecks(app: AppFiles): Found {
  return [
    ...filesWith(app, /\buseAzureMonitor\((?![^]*(?:samplingRatio|tracesPerSecond))/).map((file): Finding => ({
      harm: 'samples traces away',
      what: `${file} calls useAzureMonitor() with its default sampling, which keeps five traces a second of the spans that it records.`,
      fix: "Remove the call, and use setup({ exporter: 'applicationinsights' }).",
    })),
  ];
}

const transportChecks = (app: AppFiles): Found => TRANSPORTS.flatMap((transport) => transport.checks?.(app) ?? []);

const findingsOf = (app: AppFiles, ...checks: ((app: AppFiles) => Found)[]): Finding[] =>
  checks.flatMap((check) => check(app)).filter((found) => typeof found === 'object');

/** The host's rows are all that an app has until it calls `setup()`, so nothing is edited unless it does, or can be made to. */
export function examine(app: AppFiles): Finding[] {
  const setup = findingsOf(app, setupChecks);
  const isReady = surelyCallsSetup(app) || setup.some(({ edits }) => edits);
  const host = findingsOf(app, hostChecks);
  const all = [
    ...(isReady ? host : host.map((found) => ({ ...found, fix: `Once setup() is called: ${found.fix}` }))),
    ...findingsOf(app, settingChecks, packageChecks),
    ...setup,
    ...findingsOf(app, endChecks, sourceChecks, publishChecks, transportChecks),
  ];
  return isReady ? all : all.map((found) => ({ ...found, edits: undefined }));
}
