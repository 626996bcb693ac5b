import { formatWithOptions } from 'node:util';
import { JsonCopier, PrintCopier } from '../rows/bounded-copy';

/** A little more than Application Insights keeps of a message. */
const MAX_MESSAGE = 33_000;
const MAX_ARGUMENTS = 1000;
/** The levels that `console.log` prints. */
const DEPTH = 3;

/** What `%s` prints of an object with a `toString` of its own class's. */
function ownText(value: unknown): unknown {
  try {
    const isList = Array.isArray(value) || ArrayBuffer.isView(value);
    // eslint-disable-next-line @typescript-eslint/no-base-to-string -- it is not the base's
    return value instanceof Object && !isList && value.toString !== Object.prototype.toString ? String(value) : value;
  } catch {
    return value;
  }
}

/** The text that `console.log` would print, as far as a row holds it, and with an error's message in place of its stack. */
export function formatLine(args: readonly unknown[]): string {
  const [print, json] = [new PrintCopier(MAX_MESSAGE, DEPTH), new JsonCopier(MAX_MESSAGE)];
  const [first] = args;
  const template = typeof first === 'string' ? first.slice(0, MAX_MESSAGE) : undefined;
  const places = template?.match(/%[%sdifjoOc]/g)?.filter((place) => place !== '%%') ?? [];
  const copies = args.slice(0, MAX_ARGUMENTS).map((arg, index) => {
    // The template is masked with the whole line: by itself, "password=%s" would lose its place.
    if (index === 0 && template !== undefined) return template;
    const place = places[index - 1];
    return place === '%j' ? json.copy(arg) : print.copy(place === '%s' ? ownText(arg) : arg);
  });
  return formatWithOptions({ breakLength: Infinity, depth: DEPTH }, ...copies);
}
