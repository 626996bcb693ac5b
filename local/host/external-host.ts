import { EventEmitter } from 'node:events';
import { HostConfig, type FunctionMetadata } from '../../shared/internal/host';
import type { Settings } from '../stack/app-settings';
import { freePort } from '../stack/free-port';
import { appInfo, type AppInfo, type AppOptions } from './app';
import { AppGone, AppProcess } from './app-process';
import { HostCommand } from './host-command';

export interface ExternalApp extends AppInfo {
  /** Where its host listens, on loopback. */
  port: number;
  /** For its webhooks and admin routes: `TRACEHOP_HOST_KEY`, if set. Core Tools asks for no key. */
  keyHeader: Record<string, string>;
}

/** Not every host tells its functions without a key, so the app's files are loaded once more to list them. No hook runs. */
async function listFunctions(appRoot: string, settings: Settings): Promise<FunctionMetadata[]> {
  const process = new AppProcess(appRoot, settings, { log: () => undefined, output: () => undefined }, ['--list']);
  return (await process.loaded.finally(() => process.kill())).functions;
}

/** Runs an app under a host that a shell command starts. `died` reports a host that ended by itself after it was ready. */
export class ExternalHost extends EventEmitter<{ loaded: [ExternalApp]; died: [Error] }> {
  /** The last app that loaded. */
  latest: ExternalApp | undefined;
  private current: Promise<ExternalApp> | undefined;
  private running: HostCommand | undefined;
  private stopped = false;

  constructor(readonly options: AppOptions & { command: string }) {
    super();
  }

  /** The running app, once its host's port answers. */
  app(): Promise<ExternalApp> {
    return (this.current ??= this.launch());
  }

  restart(how: 'stop' | 'kill' = 'stop'): Promise<ExternalApp> {
    const settled = Promise.allSettled([this.current]);
    return (this.current = settled.then(() => this.running?.end(how)).then(() => this.launch()));
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await this.running?.end('stop');
  }

  private async launch(): Promise<ExternalApp> {
    const { name, appRoot, command, print } = this.options;
    const settings = this.options.settings();
    const config = new HostConfig(appRoot, settings);
    const functions = await listFunctions(appRoot, settings).catch((error: Error) => {
      print(`The app's functions could not be listed, so no event is pushed to them: ${error.message}`);
      return [];
    });
    const port = await freePort();
    if (this.stopped) throw new AppGone('The stack has stopped');
    const running = (this.running = new HostCommand({ command, port, cwd: appRoot, env: settings, print }));
    await running.ready();
    void running.died.then((error) => this.emit('died', error));
    const key = settings.TRACEHOP_HOST_KEY;
    this.latest = {
      ...appInfo(name, functions, settings, config),
      port,
      keyHeader: key ? { 'x-functions-key': key } : {},
    };
    this.emit('loaded', this.latest);
    return this.latest;
  }
}
