import { createRequire } from 'node:module';
import { join } from 'node:path';
import { observers } from '../../core/operation';
import { guard } from '../../core/report';
import { checkVersion, type Target } from './patch';

const appRequire = (): NodeJS.Require =>
  createRequire(join(process.env.AzureWebJobsScriptRoot ?? process.cwd(), 'package.json'));

/** The app's own copy of a package, with the version that it declares. */
export function appPackage(name: Target['name']): Target {
  const manifest = guard(`reading the version of ${name}`, () => appRequire()(`${name}/package.json`) as Target);
  return { name, version: manifest?.version };
}

/**
 * Hands over a CommonJS package of the app's own, before the first operation that begins with it loaded. It never loads
 * the package, so an app that does not use it pays nothing. A copy in a bundle, or an ES module build, is not found.
 */
export function whenAppLoads<Exports>(name: Target['name'], use: (exports: Exports, target: Target) => void): void {
  const load = appRequire();
  let path: string | undefined;
  observers.add(function look() {
    try {
      path ??= load.resolve(name);
    } catch {
      return void observers.delete(look);
    }
    const module = load.cache[path];
    if (!module?.loaded) return;
    observers.delete(look);
    const target = appPackage(name);
    checkVersion(target);
    guard(`tracing ${name}`, () => use(module.exports as Exports, target));
  });
}
