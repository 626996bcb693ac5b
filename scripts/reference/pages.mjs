// Turns each entry's doc comments into a page of docs/api.
import { join } from 'node:path';
import { checker, entries, isOurs, print, ROOT, withNamedTypes, ts } from './public-api.mjs';

export const FOLDER = join(ROOT, 'docs/api');

const exported = new Set(entries.flatMap(({ exports }) => [...exports.values()]));
/** Interfaces that an exported one extends, whose table then has their members. */
const bases = new Set(
  [...exported]
    .filter((symbol) => symbol.flags & ts.SymbolFlags.Interface)
    .flatMap((symbol) => checker.getBaseTypes(checker.getDeclaredTypeOfSymbol(symbol)).map((base) => base.symbol)),
);

const summaryOf = (symbol) => ts.displayPartsToString(symbol.getDocumentationComment(checker)).trim();
const tagsOf = (symbol, wanted) =>
  symbol
    .getJsDocTags(checker)
    .filter(({ name }) => name === wanted)
    .map(({ text }) => ts.displayPartsToString(text).trim());

const oneLine = (text) => text.replace(/\s*\n\s*/g, ' ');
// Not `ts`: the docs test compiles those blocks, and these are fragments.
const code = (text) => `\`\`\`typescript\n${text}\n\`\`\``;
const cell = (text) => oneLine(text).replaceAll('|', '\\|');
const table = (head, rows) =>
  rows.length > 0 && [head, head.map(() => '---'), ...rows].map((row) => `| ${row.map(cell).join(' | ')} |`).join('\n');
const tidy = (text) =>
  text.replace(/import\("[^"]*"\)\./g, '').replace(/^( {4})+/gm, (indent) => indent.slice(indent.length / 2));

function memberRow(member) {
  const tags = [
    ...tagsOf(member, 'deprecated').map((text) => `Deprecated. ${text}`),
    ...tagsOf(member, 'param').map(parameter),
  ];
  const signatures = member.declarations.map((node) => `\`${oneLine(tidy(print(node))).replace(/;$/, '')}\``);
  return [signatures.join('<br>'), [summaryOf(member), ...tags].join(' ')];
}

const parameter = (text) => oneLine(text).replace(/^(\S+)\s*/, '`$1`: ');

/** An interface or class as a table. It has the members of its bases too, unless those have an entry of their own. */
function membersOf(symbol, node) {
  const isListed = ({ name, declarations: [declared] = [] }) => {
    if (!declared || !isOurs(declared) || ts.getCombinedModifierFlags(declared) & ts.ModifierFlags.Private)
      return false;
    if (name === 'name' && ts.isClassDeclaration(node)) return false;
    const owner = declared.parent.name && checker.getSymbolAtLocation(declared.parent.name);
    return owner === symbol || !exported.has(owner);
  };
  const members = checker.getPropertiesOfType(checker.getDeclaredTypeOfSymbol(symbol)).filter(isListed);
  const unnamed = node.members.filter((member) => !member.name).map((member) => `  ${tidy(print(member))}`);
  const head = tidy(print(node)).replace(/ \{(?:\n[^]*)?\}$/, '');
  const saysMore = node.typeParameters || node.heritageClauses;
  return [
    unnamed.length > 0 ? code([`${head} {`, ...unnamed, '}'].join('\n')) : saysMore && code(head),
    table(['Member', 'Description'], members.map(memberRow)),
  ];
}

/** Any other declaration is shown with the comments inside it, under the name that it is exported by. */
function shapeOf(name, symbol) {
  const nodes = symbol.declarations.filter(isOurs);
  if (ts.isInterfaceDeclaration(nodes[0]) || ts.isClassDeclaration(nodes[0])) return membersOf(symbol, nodes[0]);
  const texts = nodes.map((node) =>
    (ts.isVariableDeclaration(node) ? node.parent.parent : node)
      .getText()
      .replace(/^(?:export )?(?:declare )?(\w+) \w+/, `$1 ${name}`)
      .replace(/ *\r?\n/g, '\n'),
  );
  return [code(tidy(texts.join('\n')))];
}

function section(name, symbol) {
  return [
    `### \`${name}\``,
    ...tagsOf(symbol, 'deprecated').map((text) => `**Deprecated.** ${oneLine(text)}`),
    summaryOf(symbol),
    ...shapeOf(name, symbol),
    tagsOf(symbol, 'param')
      .map((text) => `- ${parameter(text)}`)
      .join('\n'),
    ...tagsOf(symbol, 'returns').map((text) => `Returns ${oneLine(text)}`),
    ...tagsOf(symbol, 'throws').map((text) => `Throws ${oneLine(text)}`),
    ...tagsOf(symbol, 'example').map((text) => `Example:\n\n${code(text)}`),
  ];
}

function page({ name, exports }) {
  const byName = ([a], [b]) => a.toLowerCase().localeCompare(b.toLowerCase(), 'en') || a.localeCompare(b, 'en');
  const all = [...exports].sort(byName);
  const isValue = ([, symbol]) => symbol.flags & ts.SymbolFlags.Value;
  const groups = [
    ['Functions, classes and constants', all.filter(isValue)],
    ['Types', all.filter((one) => !isValue(one))],
  ];
  // A heading that repeats an earlier one, as `Service` does `service`, gets a number in its anchor.
  const anchors = groups.flatMap(([, group]) => group.map(([one]) => one.toLowerCase()));
  const sections = (group) => group.flatMap(([one, symbol]) => section(one, symbol));
  const unnamed = withNamedTypes(exports.values()).filter((symbol) => !exported.has(symbol) && !bases.has(symbol));
  let at = 0;
  const link = ([one]) => {
    const earlier = anchors.slice(0, at++).filter((anchor) => anchor === one.toLowerCase()).length;
    return `[${one}](#${one.toLowerCase()}${earlier ? `-${earlier}` : ''})`;
  };
  const blocks = [
    `# \`${name}\``,
    '<!-- Generated from doc comments by `npm run reference`. Edit the comments, not this page. -->',
    'Every export of this entry. The [manual](../README.md) explains how they fit together.',
    ...groups.map(([title, group]) => `**${title}:** ${group.map(link).join(', ')}`),
    ...groups.flatMap(([title, group]) => [`## ${title}`, ...sections(group)]),
    ...(unnamed.length > 0 ? ['## Types that are not exported by name'] : []),
    ...sections(unnamed.map((symbol) => [symbol.name, symbol]).sort(byName)),
  ];
  return `${blocks.filter(Boolean).join('\n\n')}\n`;
}

/** Each page's text, by its file name. */
export const pages = () => new Map(entries.map((entry) => [`${entry.name.split('/').at(-1)}.md`, page(entry)]));

/** The exports that have no doc comment. */
export const undocumented = () =>
  entries.flatMap(({ name, exports }) =>
    [...exports]
      .filter(([, symbol]) => !summaryOf(symbol) && tagsOf(symbol, 'deprecated').length === 0)
      .map(([one]) => `${name}: ${one}`),
  );
