// Turns a record of declarations into TypeScript that compiles only while today's types can stand in for them.
// Where a declaration names an exported type it means today's, as it does in a user's program. So a type may gain
// members and a union may widen, and each is judged once, under its own name.
import { createRequire } from 'node:module';
import { join } from 'node:path';

// `import` would first spend a second on searching the compiler's text for its exports.
const ts = createRequire(import.meta.url)('typescript');

/** Types that only the library makes. They may gain required members. */
const READ = new Set(
  `Assertions Bound BufferedEventHubPublisher CallResult Carrier EventGridPublisher EventHubPublisher Operation Outcome
   Published Service Session Sessions TableStore TestApp TraceNode TraceParent TraceTree Unsent Version`.split(/\s+/),
);
/** Types that only users make. Their members may widen. Any other type must keep working in both directions. */
const WRITTEN = /(?:Options|Input|Filter|Scope)$|^(?:Description|Endpoint|HubMessage|TestHubEvent)$/;

/** A complaint about a destructured parameter, which the compiler spares its own declaration files. */
const UNUSED_RENAMING = 2842;

const PRELUDE = `
import type { ExponentialBackoffRetryOptions, HttpFunctionOptions, HttpHandler, HttpMethod, HttpRequest } from '@azure/functions';
import type { HttpResponse, HttpResponseInit, InvocationContext } from '@azure/functions';
import type { TableClient } from '@azure/data-tables';
import type { ContainerClient } from '@azure/storage-blob';
import type { z } from 'zod';
type Word<T> = T extends string ? string : T;
type AnyWords<T> = { [K in keyof T]: Word<T[K]> };
type Named<T> = keyof { [K in keyof T as string extends K ? never : K]: 0 };`;

/** TypeScript compares a method's parameters loosely, and a function property's strictly. */
function strictText(node) {
  if (!ts.isInterfaceDeclaration(node)) return node.getText();
  const members = node.members.map((member) =>
    ts.isMethodSignature(member)
      ? `${member.name.getText()}: ${member.typeParameters ? `<${member.typeParameters.map((one) => one.getText())}>` : ''}` +
        `(${member.parameters.map((one) => one.getText())}) => ${member.type.getText()};`
      : member.getText(),
  );
  return `${node.getSourceFile().text.slice(node.getStart(), node.members.pos)} ${members.join(' ')} }`;
}

/** Each check as what it stands for, and a line of code. */
function checksOf(name, node) {
  const parameters = ts.isFunctionDeclaration(node) ? [] : (node.typeParameters ?? []);
  const list = (items) => (items.length > 0 ? `<${items.join(', ')}>` : '');
  const generic = list(parameters.map((one) => one.getText()));
  const [was, now] = [`Was_${name}`, name].map((type) => type + list(parameters.map((one) => one.name.text)));
  const fits = (from, to) => `void function ${generic}(value: ${from}): ${to} { return value; };`;
  const needed = list(parameters.filter((one) => !one.default).map((one) => one.name.text));
  const named = ['can be named as before', `void function ${generic}(value: ${name}${needed}) {};`];

  if (ts.isClassDeclaration(node)) {
    const made = `void ((...given: ConstructorParameters<typeof Was_${name}>) => new ${name}(...given));`;
    return [named, ['is made as before', made], ['is read as before', fits(now, was)]];
  }
  if (ts.isTypeAliasDeclaration(node)) return [named, ['takes what it took', fits(was, now)]];
  if (!ts.isInterfaceDeclaration(node)) return [['is used as before', `void (${name} satisfies typeof Was_${name});`]];
  const callable = node.members.some(ts.isCallSignatureDeclaration);
  const readAs = parameters.length > 0 || callable ? was : `AnyWords<${was}>`;
  return [
    named,
    [
      'has its members',
      fits(
        parameters.length > 0 ? `keyof ${was}` : `Named<${was}>`,
        parameters.length > 0 ? `keyof ${now}` : `Named<${now}>`,
      ),
    ],
    ...(READ.has(name) ? [] : [['takes what it took', fits(was, now)]]),
    ...(WRITTEN.test(name) ? [] : [['is read as before', fits(now, readAs)]]),
  ];
}

function linesOf({ entries, declarations }) {
  const exported = new Set();
  const lines = PRELUDE.split('\n').map((code) => ['the packages that the types name', code]);
  for (const [index, [entry, names]] of entries.entries()) {
    for (const name of names) {
      const alias = exported.has(name) ? ` as ${name}_${index}` : '';
      lines.push([`${name} is exported by ${entry}`, `import { ${name}${alias} } from '${entry}';`]);
      exported.add(name);
    }
  }
  for (const node of ts.createSourceFile('record.ts', declarations, ts.ScriptTarget.Latest, true).statements) {
    const name = (node.name ?? node.declarationList.declarations[0].name).text;
    const text = strictText(node).replace(/\s+/g, ' ');
    const declared = exported.has(name) ? text.replace(new RegExp(`^(\\w+) ${name}\\b`), `$1 Was_${name}`) : text;
    lines.push([`${name} can be declared as before`, `declare ${declared}`]);
    if (exported.has(name)) lines.push(...checksOf(name, node).map(([what, code]) => [`${name} ${what}`, code]));
  }
  return lines;
}

/** What has been parsed from disk, which every program shares. */
const parsed = new Map();

/** The compiler's complaints about files that stand in a folder, whether or not they are on disk. */
function compile(folder, files) {
  const options = { strict: true, noUncheckedIndexedAccess: true, skipLibCheck: true, noEmit: true, types: ['node'] };
  Object.assign(options, { module: ts.ModuleKind.Node20, lib: ['lib.es2023.d.ts'] });
  const texts = new Map(Object.entries(files).map(([name, text]) => [join(folder, name), text]));
  const host = ts.createCompilerHost(options);
  host.readFile = (path) => texts.get(join(path)) ?? ts.sys.readFile(path);
  host.fileExists = (path) => texts.has(join(path)) || ts.sys.fileExists(path);
  host.jsDocParsingMode = ts.JSDocParsingMode.ParseNone;
  const parse = host.getSourceFile;
  host.getSourceFile = (path, ...rest) => {
    if (texts.has(join(path)) || !parsed.has(path)) parsed.set(path, parse(path, ...rest));
    return parsed.get(path);
  };
  return ts
    .getPreEmitDiagnostics(ts.createProgram([...texts.keys()], options, host))
    .filter(({ code }) => code !== UNUSED_RENAMING)
    .map(({ file, start, messageText }) => ({
      file: file?.fileName,
      line: file?.getLineAndCharacterOfPosition(start).line,
      message: ts.flattenDiagnosticMessageText(messageText, '\n'),
    }));
}

/** What no longer holds of a record, as `{ claim, message }`. `files` are compiled with it. */
export function brokenClaims(folder, record, files = {}) {
  const lines = linesOf(record);
  return compile(folder, { ...files, 'record.ts': lines.map(([, code]) => code).join('\n') }).map(
    ({ file, line, message }) => ({
      claim: file?.endsWith('record.ts') ? lines[line][0] : `${file}:${line + 1} compiles`,
      message,
    }),
  );
}
