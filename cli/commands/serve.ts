import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { ExternalHost } from '../../local/host/external-host';
import { HostFailure } from '../../local/host/host-command';
import { loadedApps, type AppHost } from '../../local/host/hosts';
import { describeConnections } from '../../local/stack/connections';
import { EXTERNAL_HOST_NOTICE, reachesAzure } from '../../local/stack/network';
import { startStack, type Stack, type StackOptions } from '../../local/stack/stack';
import { errorText } from '../command';
import { onStop } from '../npm';
import { inert, print } from '../terminal';
import { pages } from './pages';
import { compile, watchApp } from './reload';
import { showSample } from './sample';

export interface ServeFlags {
  /** A shell command that runs the app in place of our host. */
  host?: string;
}

const say = (text: string): void => text.split('\n').forEach((line) => print(inert(line)));

/** Without its host there is nothing to serve. */
async function giveUp(stack: Stack, error: Error): Promise<never> {
  process.stderr.write(`tracehop: ${errorText(error)}\n`);
  process.exitCode = 1;
  await stack.stop();
  process.exit();
}

async function start(options: Pick<StackOptions, 'appRoots' | 'dataRoot'>, { host }: ServeFlags): Promise<Stack> {
  if (host?.trim() === '') throw new Error('--host takes a command, such as "func" or "my-host --port {port}"');
  const stack = await startStack({ ...options, hostCommand: host, env: process.env, print: say, pages });
  onStop(() => void stack.stop().then(() => process.exit()));
  for (const one of stack.hosts) if (one instanceof ExternalHost) one.on('died', (error) => void giveUp(stack, error));
  if (host) say(EXTERNAL_HOST_NOTICE);
  return stack;
}

function announce(stack: Stack): void {
  const { origin, folder, hosts } = stack;
  const outside = loadedApps(hosts).flatMap(({ name, settings }) =>
    reachesAzure(settings).map((line) => (hosts.length > 1 ? `[${name}] ${line}` : line)),
  );
  for (const line of [...stack.wiring(), ...outside]) say(line);
  say(`data ${folder}\nviewer ${origin}/_tracehop/\nready ${origin}`);
}

/** Runs the gateway that this package holds, sends it a sample event, and keeps serving. */
export async function gateway(flags: ServeFlags): Promise<void> {
  const stack = await start({ appRoots: [join(__dirname, '..', '..', '..')] }, flags);
  try {
    await Promise.all([stack.host.app(), stack.storage.start()]);
    announce(stack);
  } catch (error) {
    if (stack.signal.aborted) return;
    await stack.stop();
    throw error;
  }
  await showSample(stack).catch((error: unknown) => say(`The sample event failed: ${errorText(error)}`));
}

/** A stack trace helps with a fault in the app's code. Where a setting or a file is wrong, the message says it all. */
function faultOf({ message, stack = message }: Error): string {
  const thrownAt = /^ +at .*/m.exec(stack)?.[0];
  const isOurs = message.startsWith('tracehop cannot start') || thrownAt?.includes(join(__dirname, '../../local'));
  return isOurs ? message : stack;
}

async function hasLoaded(stack: Stack, host: AppHost): Promise<boolean> {
  try {
    return Boolean(await host.app());
  } catch (error) {
    if (stack.signal.aborted) return false;
    if (error instanceof HostFailure) return giveUp(stack, error);
    host.options.print(`The app cannot load. It will be tried again when a file changes.\n${faultOf(error as Error)}`);
    return false;
  }
}

/** Runs the apps in some folders on one stack, and starts each afresh when it changes. */
export async function dev(folders: string[], flags: ServeFlags): Promise<void> {
  const appRoots = [...new Set((folders.length > 0 ? folders : ['']).map((folder) => resolve(folder)))];
  const missing = appRoots.find((appRoot) => !existsSync(join(appRoot, 'package.json')));
  if (missing) throw new Error(`${missing} has no package.json. Run this in the folder of a Functions app.`);
  for (const appRoot of appRoots) await compile(appRoot);
  // Several apps keep their data where the command is run, which is where "tracehop trace" looks.
  const stack = await start({ appRoots, dataRoot: appRoots.length > 1 ? process.cwd() : undefined }, flags);
  describeConnections(stack.origin, stack.endpoints, stack.storage.installed).forEach(say);
  const watchers = await Promise.all(appRoots.map((appRoot) => watchApp(appRoot, stack.folder)));

  const loaded = await Promise.all(stack.hosts.map((host) => hasLoaded(stack, host)));
  if (loaded.every(Boolean)) announce(stack);
  await Promise.all(
    stack.hosts.map((host, index) =>
      watchers[index]!(async ([file, ...others]) => {
        host.options.print(`${file}${others.length > 0 ? ` and ${others.length} more` : ''} changed: reloading.`);
        await host.restart().catch(() => undefined);
        loaded[index] = await hasLoaded(stack, host);
        if (loaded.every(Boolean)) announce(stack);
      }),
    ),
  );
}
