// tracehop is CommonJS, and requires Node's own modules. Unlike other bundlers, esbuild gives an ES module no `require`.
import type { AppFiles } from './app-files';
import { UNREAD, type Esbuild } from './builds';
import type { Finding } from './finding';

const BANNER = "import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);";

/** Whether an `external` pattern, such as `*` or `./node_modules/*`, takes in the package. */
const namesUs = (pattern: string): boolean =>
  pattern === 'tracehop' || /(?:^|node_modules\/)\*$|^trace(?:hop)?\*$/.test(pattern);

/** @param isHopeful whether an option that could not be read counts as having the value that is needed */
function loads({ platform, format, packages, external, banner, inject }: Esbuild, isHopeful: boolean): boolean {
  const some = (values: string[], test: (value: string) => boolean): boolean =>
    values.some((value) => (value === UNREAD ? isHopeful : test(value)));
  if (some(external, namesUs) || some(packages, (value) => value === 'external')) return true;
  const hasRequire =
    format.length === 0 ||
    some(format, (value) => value !== 'esm') ||
    some(banner, (text) => /\brequire\b/.test(text)) ||
    (isHopeful && inject.length > 0);
  return hasRequire && some(platform, (value) => value === 'node');
}

/** A note where that hangs on options that are computed. */
export function bundleChecks({ bundles }: AppFiles): Finding[] {
  return bundles
    .filter((bundle) => !loads(bundle, false))
    .map((bundle) => {
      const isSure = !loads(bundle, true);
      const [leaveOut, forNode, banner] =
        bundle.file === 'package.json'
          ? ['--external:tracehop --external:@azure/functions', '--platform=node', `--banner:js="${BANNER}"`]
          : ["external: ['tracehop', '@azure/functions']", "platform: 'node'", `banner: { js: "${BANNER}" }`];
      return {
        harm: isSure ? 'stops start-up' : 'note',
        what: `${isSure ? 'The' : 'Unless its computed options see to it, the'} esbuild bundle that ${bundle.file} makes will not build or load with tracehop in it, because tracehop needs Node's require().`,
        fix: `Give esbuild ${leaveOut}, and deploy node_modules. Or, to bundle tracehop, give it ${forNode} and, for an ES module, ${banner}`,
      };
    });
}
