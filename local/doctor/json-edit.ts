// Sets a value in a JSON file, and leaves every other character as it was. jsonc-parser's own `modify` formats the lines
// that it touches, and knows keys in one letter case only.
import { parseTree, printParseErrorCode, type Node, type ParseError } from 'jsonc-parser';

export type JsonValue = string | number | boolean;

export const newlineOf = (text: string): string => /\r\n?|\n/.exec(text)?.[0] ?? '\n';

const splice = (text: string, offset: number, length: number, added: string): string =>
  text.slice(0, offset) + added + text.slice(offset + length);

function parse(text: string): Node {
  const errors: ParseError[] = [];
  const root = parseTree(text, errors, { allowTrailingComma: true });
  const [first] = errors;
  if (!first) return root!;
  const line = text.slice(0, first.offset).split(/\r\n?|\n/).length;
  throw new Error(
    `line ${line} is not JSON (${printParseErrorCode(first.error)}): put names and texts in double quotes`,
  );
}

/** The spaces that begin the line of an offset. */
const indentAt = (text: string, offset: number): string =>
  /^[ \t]*/.exec(
    text
      .slice(0, offset)
      .split(/[\r\n]/)
      .at(-1)!,
  )![0];

/** Adds a property at an object's end, laid out as its neighbours are. */
function append(text: string, object: Node, property: string): string {
  const last = object.children!.at(-1);
  const close = object.offset + object.length - 1;
  const content = text.slice(0, close).trimEnd().length;
  const end = content + Math.max(0, text.slice(content, close).search(/[\r\n]/));
  const newline = newlineOf(text);
  const isOpen = /[\r\n]/.test(text.slice(end, close));
  if (!last) {
    const parent = object.parent?.parent;
    const siblingsOnLines = !parent || /[\r\n]/.test(text.slice(parent.offset, object.offset));
    if (!isOpen && !siblingsOnLines) return splice(text, end, close - end, ` ${property} `);
    const outer = indentAt(text, object.offset);
    const step = /[\r\n]([ \t]+)"/.exec(text)?.[1] ?? '  ';
    return splice(text, end, 0, newline + outer + step + property + (isOpen ? '' : newline + outer));
  }
  const afterLast = last.offset + last.length;
  const trailingComma = text
    .slice(afterLast, close)
    .replace(/\/\/.*|\/\*[^]*?\*\//g, '')
    .includes(',');
  const added = splice(
    text,
    end,
    0,
    (isOpen ? newline + indentAt(text, last.offset) : ' ') + property + (trailingComma ? ',' : ''),
  );
  return trailingComma ? added : splice(added, afterLast, 0, ',');
}

/** Keys match in any letter case, and the last of two alike counts, as for the host. */
export function setJson(text: string, path: readonly string[], value: JsonValue): string {
  let node = parse(text);
  for (const [index, key] of path.entries()) {
    if (node.type === 'null') return setJson(splice(text, node.offset, node.length, '{}'), path, value);
    if (node.type !== 'object') throw new Error(`${path.slice(0, index).join('.')} is not an object`);
    const child = node.children!.findLast(
      ({ children }) => String(children![0]!.value).toLowerCase() === key.toLowerCase(),
    );
    if (!child) return setJson(append(text, node, `${JSON.stringify(key)}: null`), path, value);
    node = child.children![1]!;
  }
  const isSet = String(node.value).toLowerCase() === String(value).toLowerCase();
  return isSet ? text : splice(text, node.offset, node.length, JSON.stringify(value));
}
