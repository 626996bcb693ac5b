import { createRequire } from 'node:module';
import { join } from 'node:path';
import { observers } from '../../core/operation';
import { guard } from '../../core/report';

/**
 * Hands over a CommonJS package of the app's own, before the first operation that begins with it loaded. It never loads
 * the package, so an app that does not use it pays nothing. A copy in a bundle, or an ES module build, is not found.
 */
export function whenAppLoads<Exports>(packageName: string, use: (exports: Exports) => void): void {
  const load = createRequire(join(process.env.AzureWebJobsScriptRoot ?? process.cwd(), 'package.json'));
  let path: string | undefined;
  observers.add(function look() {
    try {
      path ??= load.resolve(packageName);
    } catch {
      return void observers.delete(look);
    }
    const module = load.cache[path];
    if (!module?.loaded) return;
    observers.delete(look);
    guard(`tracing ${packageName}`, () => use(module.exports as Exports));
  });
}
