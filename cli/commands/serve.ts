import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { explain } from '../../shared/core/errors';
import { describeWiring } from '../../local/host/wiring';
import { startStack, type Stack } from '../../local/stack/stack';
import { compile, watchApp } from './reload';
import { showSample } from './sample';
import { inert, print } from '../terminal';

async function start(appRoot: string): Promise<Stack> {
  const stack = await startStack({
    appRoot,
    env: process.env,
    print: (line) => line.split('\n').forEach((part) => print(inert(part))),
  });
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'])
    process.on(signal, () => void stack.stop().then(() => process.exit(0)));
  return stack;
}

async function announce({ origin, host, folder }: Stack): Promise<void> {
  for (const line of describeWiring(await host.app())) print(line);
  print(`data ${folder}`);
  print(`viewer ${origin}/_tracehop/`);
  print(`ready ${origin}`);
}

/** Runs the gateway that this package holds, sends it a sample event, and keeps serving. */
export async function gateway(): Promise<void> {
  const stack = await start(join(__dirname, '..', '..', '..'));
  try {
    await Promise.all([stack.host.app(), stack.storage.start()]);
    await announce(stack);
  } catch (error) {
    await stack.stop();
    throw error;
  }
  await showSample(stack).catch((error: unknown) => print(`The sample event failed: ${inert(explain(error))}`));
}

/** Runs the app in a folder, and starts it afresh when it changes. */
export async function dev(appRoot: string): Promise<void> {
  if (!existsSync(join(appRoot, 'package.json')))
    throw new Error(`${appRoot} has no package.json. Run this in the folder of a Functions app.`);
  await compile(appRoot);
  const stack = await start(appRoot);
  const onChange = await watchApp(appRoot, stack.folder);
  const report = (): Promise<void> =>
    announce(stack).catch((error: Error) =>
      print(`The app cannot load. It will be tried again when a file changes.\n${error.stack}`),
    );
  await report();
  await onChange(async () => {
    print('A file changed: reloading.');
    await stack.host.restart().catch(() => undefined);
    await report();
  });
}
