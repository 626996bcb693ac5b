import { fork, type ChildProcess } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type { InvocationRequest, InvocationResponse, LogLine } from '../../shared/internal/host';
import type { BusAction, BusMessage } from '../../shared/internal/worker';
import type { Settings } from '../stack/app-settings';
import type { Failure, FromWorker, Loaded } from './messages';

/** Azure's host waits as long for a worker to stop. */
const GRACE_MS = 5000;

/** The app was stopped or killed from outside. In Azure the host would have gone with it, and recorded nothing. */
export class AppGone extends Error {}

/** The worker has reported that an invocation failed. */
export class HandlerError extends Error {}

const toError = ({ message, stack }: Failure): Error => Object.assign(new HandlerError(message), { stack });

export interface Listeners {
  log(line: LogLine): void;
  output(text: string, stream: 'stdout' | 'stderr'): void;
}

/** The messages of a function with `sdkBinding: true`, and what carries out its actions or throws why not. */
export interface SdkBinding {
  locked: readonly BusMessage[];
  act(action: BusAction): void;
}

/** One life of the app's process. */
export class AppProcess {
  readonly loaded: Promise<Loaded>;
  readonly exited: Promise<void>;
  private readonly child: ChildProcess;
  private readonly pending = new Map<string, (response: InvocationResponse | undefined, error?: Error) => void>();
  private readonly bindings = new Map<string, SdkBinding | undefined>();
  private stopping = false;

  constructor(appRoot: string, env: Settings, listeners: Listeners, args: string[] = []) {
    const execArgv = ['--require', join(__dirname, 'no-usage-calls.js')];
    const child = (this.child = fork(join(__dirname, 'worker-main.js'), args, {
      cwd: appRoot,
      env,
      execArgv,
      serialization: 'advanced',
      silent: true,
    }));
    for (const stream of ['stdout', 'stderr'] as const)
      createInterface(child[stream]!).on('line', (text) => listeners.output(text, stream));
    child.on('error', () => undefined);

    this.exited = new Promise((resolve) => {
      child.once('exit', (code) => {
        const error =
          this.stopping || code === null
            ? new AppGone('The app was stopped')
            : new Error(`The app's process exited with code ${code}`);
        for (const settle of this.pending.values()) settle(undefined, error);
        resolve();
      });
    });
    this.loaded = new Promise((resolve, reject) => {
      void this.exited.then(() => reject(new AppGone('The app stopped while it was loading')));
      child.on('message', (message: FromWorker) => {
        if ('loaded' in message) resolve(message.loaded);
        else if ('notLoaded' in message) reject(toError(message.notLoaded));
        else if ('log' in message) listeners.log(message.log);
        else if ('call' in message) this.carryOut(message.invocationId, message.call, message.action);
        else this.pending.get(message.invocationId)?.(message.response, message.failure && toError(message.failure));
      });
    });
  }

  get pid(): number {
    return this.child.pid!;
  }

  get alive(): boolean {
    return this.child.connected;
  }

  /** How many invocations it is running. */
  get load(): number {
    return this.pending.size;
  }

  invoke(name: string, request: InvocationRequest, binding?: SdkBinding): Promise<InvocationResponse> {
    return new Promise((resolve, reject) => {
      if (!this.alive) return reject(new AppGone('The app is not running'));
      this.bindings.set(request.invocationId, binding);
      this.pending.set(request.invocationId, (response, error) => {
        this.pending.delete(request.invocationId);
        this.bindings.delete(request.invocationId);
        if (error) reject(error);
        else resolve(response!);
      });
      this.child.send({ name, request, locked: binding?.locked }, () => undefined);
    });
  }

  /** Lets the app's `appTerminate` hooks run. */
  async stop(): Promise<void> {
    this.stopping = true;
    if (this.alive) this.child.disconnect();
    const timer = setTimeout(() => void this.kill(), GRACE_MS);
    await this.exited;
    clearTimeout(timer);
  }

  kill(): Promise<void> {
    this.child.kill('SIGKILL');
    return this.exited;
  }

  private carryOut(invocationId: string, call: number, action: BusAction): void {
    let refusal: string | undefined;
    try {
      const binding = this.bindings.get(invocationId);
      if (!binding) throw new Error(`LockToken ${action.lockToken} not found: its invocation has ended.`);
      binding.act(action);
    } catch (error) {
      refusal = (error as Error).message;
    }
    this.child.send({ call, refusal }, () => undefined);
  }
}
