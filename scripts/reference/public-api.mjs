// Reads what the package's entries export, from the declarations in dist/.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';

// `import` would first spend a second on searching the compiler's text for its exports.
export const ts = createRequire(import.meta.url)('typescript');

export const ROOT = join(import.meta.dirname, '../..');

const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const typed = Object.entries(manifest.exports).filter(([, { types }]) => types);
const program = ts.createProgram(
  typed.map(([, { types }]) => join(ROOT, types)),
  { module: ts.ModuleKind.Node20, strict: true, lib: ['lib.es2023.d.ts'], types: ['node'] },
);
const printer = ts.createPrinter({ removeComments: true, newLine: ts.NewLineKind.LineFeed });

export const checker = program.getTypeChecker();

const resolve = (symbol) => (symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol);

export const isOurs = (node) => !node.getSourceFile().fileName.includes('node_modules');

/** A declaration without its comments. */
export const print = (node) =>
  printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile()).replace(/^(?:export )?(?:declare )?/, '');

/** Each entry, by the name that an app imports, with its exports by name. */
export const entries = typed.map(([path, { types }]) => {
  const module = checker.getSymbolAtLocation(program.getSourceFile(join(ROOT, types)));
  return {
    name: `${manifest.name}${path.slice(1)}`,
    exports: new Map(checker.getExportsOfModule(module).map((symbol) => [symbol.name, resolve(symbol)])),
  };
});

/** The given symbols, and every type of ours that their declarations name, however indirectly. */
export function withNamedTypes(symbols) {
  const reached = new Set(symbols);
  const reach = (node) => {
    const symbol =
      (ts.isTypeReferenceNode(node) || ts.isExpressionWithTypeArguments(node)) &&
      checker.getSymbolAtLocation(node.typeName ?? node.expression);
    if (symbol && !(symbol.flags & ts.SymbolFlags.TypeParameter)) reached.add(resolve(symbol));
    ts.forEachChild(node, reach);
  };
  for (const symbol of reached) symbol.declarations?.filter(isOurs).forEach(reach);
  return [...reached].filter((symbol) => symbol.declarations?.some(isOurs));
}
