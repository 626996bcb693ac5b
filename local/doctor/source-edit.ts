// Adds statements at the top of a source file, in its own kind of module, quotes and line ends.
import { basename, dirname, join, posix } from 'node:path';
import { readJsonFile } from '../../shared/internal/helpers';
import { lastEnvStatement } from './env-statements';
import type { Edit } from './finding';
import { newlineOf } from './json-edit';
import { isTypeScript, nameOf, parseScript, type Script } from './syntax';

/** Comments that count only at the top of a file. */
const PRAGMA = /^(?:\/\s*<|!)|@(?:ts-(?:no)?check|jsx|license|flow)|^\s*eslint-(?:disable|env)(?!-)/;

/** The `type` of the package.json that is nearest to a file. */
function packageType(path: string): unknown {
  const folder = dirname(path);
  if (folder === path || basename(folder) === 'node_modules') return undefined;
  const manifest = readJsonFile(join(folder, 'package.json'));
  return manifest ? manifest.type : packageType(folder);
}

/** By Node's rules: https://nodejs.org/api/packages.html#determining-module-system. A build may take `import` anywhere. */
function takesImports(root: string, file: string, { program, nodes }: Script): boolean {
  const isCommonJs = nodes.some(({ type }) => type === 'TSExternalModuleReference' || type === 'TSExportAssignment');
  if (isTypeScript(file)) return !isCommonJs || nodes.some(({ type }) => type === 'ImportDeclaration');
  if (!file.endsWith('.js')) return file.endsWith('.mjs');
  return program.sourceType === 'module' || packageType(join(root, file)) === 'module';
}

/** Where the code begins: after what must come first, and before the comments that belong to the first statement. */
function startOfCode(text: string, script: Script): number {
  const { program, comments } = script;
  const floor = (lastEnvStatement(script) ?? program.directives.at(-1) ?? program.interpreter)?.end ?? 0;
  let at = program.body.find(({ start }) => start! >= floor)?.start ?? text.length;
  for (const { start = 0, end, value } of comments.filter(({ start = 0 }) => start >= floor && start < at).reverse()) {
    const trailsPreamble = floor > 0 && !/[\r\n]/.test(text.slice(floor, start));
    if (PRAGMA.test(value) || trailsPreamble || text.slice(end, at).split(/\r\n?|\n/).length > 2) break;
    at = start;
  }
  return at;
}

type Write = (from: string, imports: boolean, script: Script) => string[];

/** The edit throws where the file does not parse, before it or after. */
const atTop = (root: string, file: string, specifier: string, write: Write): Edit => ({
  file,
  apply(text) {
    const script = parseScript(file, text);
    const quote = text[script.nodes.find(({ type }) => type === 'StringLiteral')?.start ?? -1] ?? "'";
    const lines = write(quote + specifier + quote, takesImports(root, file, script), script);
    const at = startOfCode(text, script);
    const lead = at === text.length && /[^\r\n]$/.test(text) ? [''] : [];
    const edited = text.slice(0, at) + [...lead, ...lines, ''].join(newlineOf(text)) + text.slice(at);
    parseScript(file, edited);
    return edited;
  },
});

export const addSetup = (root: string, file: string): Edit =>
  atTop(root, file, 'tracehop', (from, imports, { nodes }) => {
    if (!imports) return [`require(${from}).setup();`];
    const members = new Set<unknown>(nodes.map((node) => node.type === 'MemberExpression' && node.property));
    return nodes.some((node) => node.type === 'Identifier' && !members.has(node) && nameOf(node) === 'setup')
      ? [`import { setup as setupTracehop } from ${from};`, 'setupTracehop();']
      : [`import { setup } from ${from};`, 'setup();'];
  });

export function addImport(root: string, file: string, other: string): Edit {
  const path = posix.relative(posix.dirname(file), other).replace(/\.([cm]?)tsx?$/, '.$1js');
  return atTop(root, file, path.startsWith('../') ? path : `./${path}`, (from, imports) => [
    imports ? `import ${from};` : `require(${from});`,
  ]);
}
