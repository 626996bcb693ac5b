// The functions that an app registers, as far as its source says without being run.
import type { AppFiles } from './app-files';
import type { Finding, Found } from './finding';

const CALL = /\bapp\s*\.\s*(\w+)\s*\((?=\s*['"`])/g;
/** A comment, a string, a regular expression where a value may begin, or a bracket or comma. */
const TOKEN =
  /\/\/.*|\/\*[^]*?\*\/|'(?:\\.|[^'\\\n])*'|"(?:\\.|[^"\\\n])*"|`(?:\\[^]|[^`\\])*`|(?<=[(,=:[!&|?{;>]\s{0,9})\/(?:\\.|\[(?:\\.|[^\]\\\n])*\]|[^/\\\n[])+\/|[()[\]{},]/g;
const COMMENTS = /^(?:\s|\/\/.*|\/\*[^]*?\*\/)+/;
const INLINE_FUNCTION = /^(?:async\b\s*)?(?:function\b|\(|\w+\s*=>)/;

export interface Registration {
  file: string;
  /** Of `app`, such as `http`, `get` or `eventHub`. */
  method: string;
  name: string;
  /** The source text of each option. Left out where they are not all written in the call. */
  options?: Map<string, string>;
}

/** The value of a string literal, with at most a comment or an `as const` after it. */
export const literal = (source = ''): string | undefined =>
  /^(['"`])([^'"`\\$]*)\1(?:\s+as\s+\w+)?\s*(?:\/\/.*|\/\*[^]*\*\/)?$/.exec(source)?.[2];

/** What the commas part inside the bracket at an offset. */
export function itemsAt(text: string, open: number): string[] | undefined {
  const tokens = new RegExp(TOKEN);
  const items: string[] = [];
  let from = (tokens.lastIndex = open + 1);
  for (let depth = 0, token; (token = tokens.exec(text));) {
    if (/^[([{]$/.test(token[0])) depth++;
    else if (/^[)\]}]$/.test(token[0])) depth--;
    if (depth >= 0 && (depth > 0 || token[0] !== ',')) continue;
    items.push(text.slice(from, token.index).replace(COMMENTS, '').trim());
    from = tokens.lastIndex;
    if (depth < 0) return items.filter(Boolean);
  }
  return undefined;
}

function optionsOf(argument = ''): Registration['options'] {
  if (INLINE_FUNCTION.test(argument)) return new Map();
  const start = /^(?:endpoint\(\s*)?\{/.exec(argument)?.[0];
  const items = start === undefined ? undefined : itemsAt(argument, start.length - 1);
  if (!items || items.some((item) => item.startsWith('...'))) return undefined;
  return new Map(
    items.map((item) => {
      const [head = '', key = ''] = /^['"]?(\w+)['"]?\s*:?\s*/.exec(item) ?? [];
      return [key, item.slice(head.length)];
    }),
  );
}

/** Each call of `app.…('name', …)`, once for a name: a built copy of a file registers nothing new. */
export function registrations({ sources }: AppFiles): Registration[] {
  const found = [...sources].flatMap(([file, text]) =>
    [...text.matchAll(CALL)].flatMap(({ 0: call, 1: method, index }) => {
      const [first, second] = itemsAt(text, index + call.length - 1) ?? [];
      const name = literal(first);
      // Express and its like have an `app` too, whose first argument is a path.
      return name && /^[a-z][\w-]*$/i.test(name) && second
        ? { file, method: method!, name, options: optionsOf(second) }
        : [];
    }),
  );
  return [...new Map(found.map((one) => [one.name, one])).values()];
}

/**
 * For a trigger that takes one message as text, the host lays the keys of a JSON body over the trigger's metadata.
 * @param methods those of `app` that register such a trigger
 * @param keys the keys that matter, and what is lost with them
 */
export function bodyOverMetadata(app: AppFiles, methods: string[], keys: string, hasBatches: boolean): Found {
  const exposed = registrations(app).filter(
    ({ method, options }) =>
      methods.includes(method) &&
      options &&
      ['cardinality', 'dataType', 'sdkBinding'].every(
        (name) =>
          !options.has(name) || /^(?:one|string|false)$/i.test(literal(options.get(name)) ?? options.get(name)!),
      ),
  );
  const finding: Finding = {
    harm: 'note',
    what: `${exposed.map(({ name, file }) => `${name} (${file})`).join(', ')}: the host writes the top-level keys of a JSON message over its metadata. A message with ${keys}.`,
    fix: `If messages can have such keys, set ${hasBatches ? "cardinality: 'many', or " : ''}dataType: 'binary' and parse the body in the handler; or send them inside another object.`,
  };
  return [exposed.length > 0 && finding];
}
