// What a file imports, and whether it calls tracehop's `setup()`.
import type { CallExpression, Node } from '@babel/types';
import { callsIn, isTypeScript, literal, nameOf, propertiesOf, unwrap, type Script } from './syntax';

/** The expression that names the module which a node loads. */
function specifierOf(node: Node): Node | null | undefined {
  switch (node.type) {
    case 'ImportDeclaration':
      return node.importKind === 'type' ? undefined : node.source;
    case 'ExportAllDeclaration':
    case 'ExportNamedDeclaration':
      return node.exportKind === 'type' ? undefined : node.source;
    case 'TSExternalModuleReference':
      return node.expression;
    case 'CallExpression':
      return node.callee.type === 'Import' || nameOf(node.callee) === 'require' ? node.arguments[0] : undefined;
    default:
      return undefined;
  }
}

/** The modules that these nodes load, with `undefined` for one whose name is computed. */
export const importsIn = (nodes: readonly Node[]): (string | undefined)[] =>
  nodes.flatMap((node) => specifierOf(node) ?? []).map(literal);

/** The modules that loading a file surely loads. TypeScript drops an import whose names are used only as types. */
export function sureImports(file: string, { nodes, onLoad }: Script): string[] {
  const isDropped = (node: Node): boolean =>
    node.type === 'ImportDeclaration' &&
    node.specifiers.length > 0 &&
    !nodes.some(
      (use) =>
        use.type === 'Identifier' &&
        (use.start! < node.start! || use.start! >= node.end!) &&
        node.specifiers.some(({ local }) => local.name === use.name),
    );
  return importsIn(onLoad.filter((node) => !(isTypeScript(file) && isDropped(node)))).flatMap((name) => name ?? []);
}

/** Whether an expression gives the package: `require()` or `await import()`, also inside a compiler's helper. */
function isPackage(given: Node | null | undefined): boolean {
  const node = unwrap(given);
  if (node?.type === 'AwaitExpression') return isPackage(node.argument);
  if (node?.type === 'CallExpression' && nameOf(node.callee)?.startsWith('__')) return isPackage(node.arguments[0]);
  return node !== undefined && literal(specifierOf(node)) === 'tracehop';
}

/** A file's calls of tracehop's `setup()`, under whatever name it was imported. */
export function setupCalls({ nodes }: Script): CallExpression[] {
  const [packages, functions] = [new Set<string | undefined>(), new Set<string | undefined>()];
  for (const node of nodes) {
    if (node.type === 'ImportDeclaration' && isPackage(node)) {
      for (const one of node.specifiers)
        if (one.type !== 'ImportSpecifier') packages.add(one.local.name);
        else if (nameOf(one.imported) === 'setup') functions.add(one.local.name);
    } else if (node.type === 'TSImportEqualsDeclaration' && isPackage(node.moduleReference)) packages.add(node.id.name);
    else if (node.type === 'VariableDeclarator' && isPackage(node.init)) {
      packages.add(nameOf(node.id));
      functions.add(nameOf(propertiesOf(node.id)?.get('setup')));
    } else if (node.type === 'VariableDeclarator' && isSetup(node.init)) functions.add(nameOf(node.id));
  }
  function isSetup(given: Node | null | undefined): boolean {
    const node = unwrap(given);
    if (node?.type === 'Identifier') return functions.has(node.name);
    if (node?.type !== 'MemberExpression' || nameOf(node) !== 'setup') return false;
    return isPackage(node.object) || (node.object.type === 'Identifier' && packages.has(node.object.name));
  }
  return callsIn(nodes).filter(({ callee }) => isSetup(callee));
}
