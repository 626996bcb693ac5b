// An app's JavaScript and TypeScript, as Babel parses it.
import { parse, type ParserPlugin } from '@babel/parser';
import type { CallExpression, Comment, Node, Program } from '@babel/types';

export interface Script {
  program: Program;
  comments: Comment[];
  /** Every node, but for those of types. */
  nodes: Node[];
  /** Those that surely run when the file is loaded: outside every function, branch and loop. */
  onLoad: Node[];
}

const TYPES = /^TS(?:TypeAnnotation|TypeParameter\w+|TypeReference|InterfaceDeclaration|TypeAliasDeclaration)$/;
const FUNCTION = /Function|Method|Class/;
const CONDITIONAL = /Function|Method|Class|^(?:If|Switch|Try|For|While|DoWhile|Conditional|Logical|Optional)/;

export const isTypeScript = (file: string): boolean => /\.[cm]?tsx?$/.test(file);

const isNode = (value: unknown): value is Node => typeof (value as Node | null)?.type === 'string';

function descendants(top: Node, skipped: RegExp): Node[] {
  const nodes: Node[] = [top];
  for (const node of nodes)
    for (const child of Object.values(node).flat()) if (isNode(child) && !skipped.test(child.type)) nodes.push(child);
  return nodes.sort((a, b) => a.start! - b.start!);
}

/** A node and those in it that may run when it does. */
export const outsideFunctions = (node: Node): Node[] => (FUNCTION.test(node.type) ? [] : descendants(node, FUNCTION));

/** Throws a `SyntaxError` that names the line and column. */
export function parseScript(file: string, text: string): Script {
  const plugins: ParserPlugin[] = ['decorators-legacy', 'decoratorAutoAccessors', 'deprecatedImportAssert'];
  if (isTypeScript(file)) plugins.push('typescript');
  if (!/\.[cm]?ts$/.test(file)) plugins.push('jsx');
  const { program, comments } = parse(text, {
    sourceType: 'unambiguous',
    allowReturnOutsideFunction: true,
    allowUndeclaredExports: true,
    attachComment: false,
    plugins,
  });
  const onLoad = descendants(program, CONDITIONAL);
  return { program, comments: comments ?? [], nodes: descendants(program, TYPES), onLoad };
}

export function withoutComments(text: string, { comments }: Script): string {
  const starts = [0, ...comments.map(({ end }) => end!)];
  return starts.map((start, i) => text.slice(start, comments[i]?.start)).join(' ');
}

/** The value inside `as const`, `satisfies`, `!`, and the `(0, f)` that compilers write. */
export function unwrap(node: Node | null | undefined): Node | undefined {
  if (node?.type === 'SequenceExpression') return unwrap(node.expressions.at(-1));
  const isCast =
    node?.type === 'TSAsExpression' || node?.type === 'TSSatisfiesExpression' || node?.type === 'TSNonNullExpression';
  return isCast ? unwrap(node.expression) : (node ?? undefined);
}

/** A string or a boolean that is written out, as text. */
export function literal(given: Node | null | undefined): string | undefined {
  const node = unwrap(given);
  if (node?.type === 'StringLiteral' || node?.type === 'BooleanLiteral') return String(node.value);
  return node?.type === 'TemplateLiteral' && node.quasis.length === 1 ? node.quasis[0]!.value.cooked : undefined;
}

/** One literal, or a list of nothing else. */
export function literals(given: Node | undefined): string[] | undefined {
  const node = unwrap(given);
  const values = (node?.type === 'ArrayExpression' ? node.elements : [node]).map(literal);
  return values.every((value) => value !== undefined) ? values : undefined;
}

/** The last name of `a` or `x.y.a`. */
export function nameOf(given: Node | null | undefined): string | undefined {
  const node = unwrap(given);
  if (node?.type === 'MemberExpression') return node.computed ? literal(node.property) : nameOf(node.property);
  return node?.type === 'Identifier' ? node.name : literal(node);
}

/** An object's values by their keys, or `undefined` unless they are all written in it. */
export function propertiesOf(given: Node | undefined): Map<string, Node> | undefined {
  const node = unwrap(given);
  if (node?.type !== 'ObjectExpression' && node?.type !== 'ObjectPattern') return undefined;
  const values = new Map<string, Node>();
  for (const property of node.properties) {
    if (!('key' in property) || property.computed) return undefined;
    values.set(nameOf(property.key) ?? '', property.type === 'ObjectProperty' ? property.value : property);
  }
  return values;
}

export const callsIn = (nodes: readonly Node[]): CallExpression[] =>
  nodes.filter((node) => node.type === 'CallExpression');

/** The calls of `owner.method(…)`, such as `app.http(…)` and `df.app.activity(…)`. */
export const methodCalls = ({ nodes }: Script, owner: string): { method: string; args: Node[] }[] =>
  callsIn(nodes).flatMap(({ callee, arguments: args }) =>
    callee.type === 'MemberExpression' && nameOf(callee.object) === owner ? { method: nameOf(callee) ?? '', args } : [],
  );
