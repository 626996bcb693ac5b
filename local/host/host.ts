import { randomUUID } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  HostConfig,
  toRequest,
  type FunctionMetadata,
  type InvocationRequest,
  type InvocationResponse,
  type LogLine,
  type TriggerInput,
} from '../../shared/internal/host';
import type { Row } from '../../shared/internal/rows';
import { appInfo, type AppInfo, type AppOptions } from './app';
import { AppGone, AppProcess, type SdkBinding } from './app-process';
import { FunctionTimeout, HostRows, type HostSpan } from './host-rows';
import type { Loaded } from './messages';

const RESTART_AFTER_MS = 250;
/** How long the host lets a function that has timed out run on. */
const TIMEOUT_GRACE_MS = 2000;

export interface HostOptions extends AppOptions {
  addRow(row: Row): void;
  sendOutputs(invocation: Invocation, response: InvocationResponse): Promise<void>;
}

/** The app as it is loaded now. */
export interface App extends AppInfo {
  capabilities: Loaded['capabilities'];
  process: AppProcess;
  rows: HostRows;
}

export interface Invocation {
  app: App;
  metadata: FunctionMetadata;
  invocationId: string;
  input: TriggerInput;
  /** The host's own span, which its clients write into what they send. */
  traceparent: string;
}

/** A function gives the input within the invocation, which fails if it throws. */
export type Input = TriggerInput | (() => TriggerInput);

export interface Cause {
  invocationId?: string;
  request?: {
    url: string;
    traceparent?: string;
    tracestate?: string;
    statusOf(response: InvocationResponse): Promise<number>;
  };
  retryContext?: InvocationRequest['retryContext'];
  sdkBinding?: SdkBinding;
}

/** Keeps the app's process running, and runs invocations in it. */
export class Host extends EventEmitter<{ loaded: [App] }> {
  /** The last app that loaded. */
  latest: App | undefined;
  private current: Promise<App> | undefined;
  private process: AppProcess | undefined;
  private readonly retiring = new Set<AppProcess>();
  private readonly spans = new Map<string | undefined, HostSpan>();
  private readonly instanceId = randomUUID();
  private stopped = false;

  constructor(readonly options: HostOptions) {
    super();
  }

  /** The running app, once it has loaded. Rejects while it cannot load. */
  async app(): Promise<App> {
    for (;;) {
      const current = (this.current ??= this.launch());
      const app = await current.catch((error: unknown) =>
        current === this.current ? Promise.reject(error as Error) : undefined,
      );
      if (this.stopped) throw new AppGone('The stack has stopped');
      if (app?.process.alive && current === this.current) return app;
      await sleep(20);
    }
  }

  /** Starts the app afresh. `kill` gives it no time to wind up. */
  restart(how: 'stop' | 'kill' = 'stop'): Promise<App> {
    return this.relaunch(this.process?.[how]());
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await Promise.all([this.process, ...this.retiring].map(async (process) => process?.stop()));
  }

  async invoke(
    app: App,
    metadata: FunctionMetadata,
    given: Input,
    { invocationId = randomUUID(), request, retryContext, sdkBinding }: Cause = {},
  ): Promise<InvocationResponse> {
    const span = app.rows.start(metadata.name, invocationId, request);
    const attributes = { HostInstanceId: this.instanceId, ProcessId: String(app.process.pid) };
    const traceContext = {
      traceParent: app.rows.traceparent(span),
      traceState: (span.parentId && request?.tracestate) || '',
      attributes,
    };
    this.spans.set(invocationId, span);
    try {
      const input = typeof given === 'function' ? given() : given;
      const sent = { ...toRequest(metadata, invocationId, input), traceContext, retryContext };
      const response = await this.withinTimeout(app, metadata, app.process.invoke(metadata.name, sent, sdkBinding));
      const traceparent = traceContext.traceParent;
      await this.options.sendOutputs({ app, metadata, invocationId, input, traceparent }, response);
      app.rows.end(span, { status: await request?.statusOf(response) });
      return response;
    } catch (error) {
      if (!(error instanceof AppGone)) {
        app.rows.end(span, { error, status: request && 500 });
        this.options.print(`${metadata.name} failed: ${(error as Error).message.split('\n', 1)[0]}`);
      }
      throw error;
    } finally {
      this.spans.delete(invocationId);
    }
  }

  /** After a timeout the host starts another worker, and ends the old one once its other invocations are done. */
  private async retire(process: AppProcess): Promise<void> {
    if (this.process !== process) return;
    this.retiring.add(process);
    void this.relaunch(undefined);
    const giveUpAt = Date.now() + (this.latest?.config.facts.timeoutMs ?? 0);
    await sleep(TIMEOUT_GRACE_MS, undefined, { ref: false });
    while (process.alive && process.load > 1 && Date.now() < giveUpAt) await sleep(50, undefined, { ref: false });
    await process.stop();
    this.retiring.delete(process);
  }

  private withinTimeout<T>(app: App, { name }: FunctionMetadata, running: Promise<T>): Promise<T> {
    const { timeoutMs } = app.config.facts;
    if (timeoutMs >= 2 ** 31) return running;
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        reject(new FunctionTimeout(name, timeoutMs));
        void this.retire(app.process);
      }, timeoutMs).unref();
      running
        .then(resolve, reject)
        .finally(() => clearTimeout(timer))
        .catch(reject);
    });
  }

  private relaunch(after: Promise<unknown> | undefined): Promise<App> {
    this.process = undefined;
    const next: Promise<App> = Promise.resolve(after).then(() => (this.current === next ? this.launch() : this.app()));
    next.catch(() => undefined);
    return (this.current = next);
  }

  private async launch(): Promise<App> {
    if (this.stopped) throw new AppGone('The stack has stopped');
    const { appRoot } = this.options;
    const settings = this.options.settings();
    const config = new HostConfig(appRoot, settings);
    const rows = new HostRows(config, settings.WEBSITE_SITE_NAME, (row) => this.options.addRow(row));
    let capabilities: Loaded['capabilities'] = {};

    const log = ({ level, category, message, invocationId }: LogLine): void => {
      if (category === 'user' ? !/trace|debug|none/.test(level) : /warning|error|critical/.test(level))
        this.options.print(message);
      const span = this.spans.get(invocationId);
      const workerSends =
        capabilities[
          config.openTelemetry ? 'WorkerOpenTelemetryEnabled' : 'WorkerApplicationInsightsLoggingEnabled'
        ] === 'true';
      if (span && category === 'user' && !workerSends && !/trace|debug|none/.test(level))
        rows.log(`Function.${span.functionName}.User`, level === 'error' ? 'error' : 'information', message, span);
    };
    const output = (text: string, stream: string): void => {
      this.options.print(text);
      rows.log('Host.Function.Console', stream === 'stderr' ? 'error' : 'information', text);
    };
    const process = (this.process = new AppProcess(appRoot, settings, { log, output }));
    const loaded = await process.loaded;
    ({ capabilities } = loaded);
    void process.exited.then(() => {
      if (this.process === process && !this.stopped) void this.relaunch(sleep(RESTART_AFTER_MS));
    });
    const app = { ...appInfo(this.options.name, loaded.functions, settings, config), capabilities, process, rows };
    this.latest = app;
    this.emit('loaded', app);
    return app;
  }
}
