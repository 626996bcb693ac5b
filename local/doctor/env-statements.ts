// The statements of a file that fill `process.env`, as dotenv does. `setup()` reads its settings once, so it must follow them.
import type { Node } from '@babel/types';
import { importsIn } from './imports';
import { callsIn, nameOf, outsideFunctions, unwrap, type Script } from './syntax';

/** Such as `dotenv/config`, `@dotenvx/dotenvx`, `dotenv-flow` and `./load-env.js`. */
const LOADER = /(?:^|[/@.-])(?:dot|load)?env(?:x|ironment)?(?:$|[/.-])/i;

function isEnv(given: Node | undefined): boolean {
  const node = unwrap(given);
  return node?.type === 'MemberExpression' && nameOf(node) === 'env' && nameOf(node.object) === 'process';
}

function writesEnv(node: Node): boolean {
  if (node.type === 'AssignmentExpression')
    return isEnv(node.left) || (node.left.type === 'MemberExpression' && isEnv(node.left.object));
  if (node.type !== 'CallExpression') return false;
  return nameOf(node.callee) === 'loadEnvFile' || (nameOf(node.callee) === 'assign' && isEnv(node.arguments[0]));
}

const loadsLoader = (nodes: Node[]): boolean => importsIn(nodes).some((name) => LOADER.test(name ?? ''));

/** The names under which a node takes in a loader, or parts of it. */
function loaderNames(node: Node): Node[] {
  if (node.type === 'ImportDeclaration') return loadsLoader([node]) ? node.specifiers.map(({ local }) => local) : [];
  const binds = node.type === 'VariableDeclarator' || node.type === 'TSImportEqualsDeclaration';
  return binds && loadsLoader(outsideFunctions(node)) ? outsideFunctions(node.id) : [];
}

export function lastEnvStatement({ program, nodes }: Script): Node | undefined {
  const names = new Set(nodes.flatMap(loaderNames).flatMap((node) => nameOf(node) ?? []));
  const isLoader = (node: Node): boolean =>
    node.type === 'MemberExpression' ? isLoader(node.object) : node.type === 'Identifier' && names.has(node.name);
  return program.body.findLast((statement) => {
    const run = outsideFunctions(statement);
    return run.some(writesEnv) || loadsLoader(run) || callsIn(run).some(({ callee }) => isLoader(callee));
  });
}
