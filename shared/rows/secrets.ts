// Finds credentials by the name that stands before them, or by their own form. It is a net, not a guarantee.
import { headerSecret } from './secret-headers';
import { maskTables, maskYaml } from './secret-layouts';
import {
  COUNTED_NAMES,
  isCount,
  isCountedKey,
  looksRandom,
  NAMES,
  NO_VALUE,
  QUERY_NAMES,
  REDACTED,
  SETTING_NAMES,
  WHOLE_NAME,
} from './secret-names';
import { isPrintedRecord } from './secret-reasons';

/** No row holds more, and the search runs on the app's thread. */
const MAX_TEXT = 40_000;
const TRUNCATED = '… [truncated]';
/** A quote, escaped as often as its text has been put inside another. */
const QUOTE = /\\{0,15}["'`]/.source;
/** What loggers put round a value to colour it. */
const COLOUR = '(?:\\x1b|\\\\{1,16}(?:u001b|x1b))\\[[\\d;]{1,12}m';
const GAP = `(?:[ \\t]|${COLOUR}){0,20}`;
/** All that printing puts between two texts. */
const PUNCTUATION = `(?:[\\s,:]|\\+(?=[\\s\\\\])|\\\\{1,16}[rn]|${QUOTE}|${COLOUR}){1,200}`;
/** A line break, also within a text that has been printed: escaped, or as `'…\n' +` and a further line. */
const BREAK = `(?:\\r?\\n|\\\\{1,16}n)(?:${QUOTE}${GAP}\\+(?:\\n|\\\\{1,16}n) {0,80}${GAP}${QUOTE})? {0,80}`;
const NEXT_LINE = `(?:${BREAK}(?=${QUOTE}))?`;
/** A name, and what leads to its value: in an object, a `Map`, a list of headers, a `{ name, value }` pair, XML or an address. */
const labelled = (names: string, flags = 'gi'): RegExp =>
  new RegExp(
    `(${names})(?:(${QUOTE})?${GAP}(=>|[:=])|(${QUOTE})${GAP}, ?(?:${BREAK})?(?:(?:${QUOTE})?value(?:${QUOTE})?:)?(?=${GAP}${QUOTE})|(%3D|>(?=[^<>]{1,4096}</)))${GAP}${NEXT_LINE}`,
    flags,
  );
const SECRET_LABEL = labelled(`${NAMES}|${COUNTED_NAMES}`);
const SETTING_LABEL = labelled(SETTING_NAMES, 'g');
const QUERY_LABEL = labelled(`\\b(?:${QUERY_NAMES})`);
const OPENING_QUOTE = new RegExp(QUOTE, 'y');
/** In a connection string, a value may hold spaces. A comma ends it only before a plain option, such as `,ssl=True`. */
const ASSIGNED_VALUE =
  /(?<=;[\w ]{1,40}=)[^;&=\r\n"'\\]{1,128}(?=;)|(?:(?!,[a-z]{3,30}=(?:true|false|\d{1,6})(?![^,;\s"'\\]))[^;&\s"'\\])+/iy;
const BARE_VALUE = /(?:(?:Basic|Bearer|Token|SharedAccessSignature) )?[^\s"'\\]*[^\s"'\\,;)}\]]/y;
const COLOUR_CODE = /(?<=\p{Cc}|u001b|x1b)\[[\d;]{1,12}m/uy;
const ELEMENT_TEXT = /[^<]+/y;
const ORDINARY_WORD = /^[A-Z]?[a-z]{1,14}[.:]?$/;

const hasColon = (base64: string): boolean => /^[ -~]*:[ -~]*$/.test(Buffer.from(base64, 'base64').toString('latin1'));
/** Unlike the word, order number or GUID that may follow "token" in a sentence. */
const looksMade = (value: string): boolean =>
  /\d/.test(value) && ((/[a-z]/.test(value) && /[A-Z]/.test(value)) || /[a-z\d]{20}/i.test(value));

/** For a record that is kept, though its name is a credential's. An escape or a colour is no part of a word. */
export const maskGenerated = (printed: string): string =>
  printed.replace(/\\(?:u001b|x1b|\w)|\[[\d;]{1,12}m|[\w+/=.~-]+/g, (word) =>
    word.length > 7 && looksMade(word) ? REDACTED : word,
  );

/** What gives itself away without a name, or under a name that is an ordinary word elsewhere. */
const FORMS: [RegExp, (whole: string, before: string, value: string) => string][] = [
  // A command's argument; an XML attribute; an XML element with attributes or CDATA.
  [new RegExp(`(\\s--[a-z-]{0,40}?(?:${NAMES}) )(?!-)\\S+`, 'gi'), (_, before) => before + REDACTED],
  [new RegExp(`((?:${NAMES})${QUOTE} value=${QUOTE})[^"'\\\\]+`, 'gi'), (_, before) => before + REDACTED],
  [
    new RegExp(
      `(<[\\w:.-]{0,40}?(?:${NAMES})(?: [^<>]{0,200}[^/<>])?>)(?:<!\\[CDATA\\[[^\\]]{0,512}\\]\\]>|[^<>]{1,4096}(?=</))`,
      'gi',
    ),
    (_, before) => before + REDACTED,
  ],
  [
    new RegExp(`((?:[?&]|&amp;|%3F|%26|\\\\u0026|^|["'])(?:${QUERY_NAMES})(?:=|%3D))[^&#\\s"'\\\\]+`, 'gi'),
    (_, before) => before + REDACTED,
  ],
  [
    /((?:URLSearchParams|\b(?:query|params|searchParams)\\*"?:(?: \[Object: null prototype\])?) ?)(\{[^{}]*\}?)/gi,
    (_, before, fields) => before + maskLabelled(fields, QUERY_LABEL),
  ],
  [
    new RegExp(`(\\b(?:${QUERY_NAMES})(?:${QUOTE})?${GAP}(?:=>|[:=])${GAP}(?:${QUOTE})?)([\\w+/=-]{32,})`, 'gi'),
    (whole, before, value) => (looksRandom(value) ? before + REDACTED : whole),
  ],
  [
    new RegExp(`(\\b(?:pass|auth)(?:${QUOTE})?: ?${QUOTE})([^"'\`\\\\]+)`, 'g'),
    (whole, before, value) => (before.startsWith('pass') || value.includes(':') ? before + REDACTED : whole),
  ],
  // A field of a multipart body, also in the list of parts that `form-data` prints.
  [
    new RegExp(`(form-data; name=${QUOTE}[\\w.[\\]-]{0,40}?(?:${NAMES})${PUNCTUATION})[^\\r\\n"'\`\\\\]+`, 'gi'),
    (_, before) => before + REDACTED,
  ],
  // A pair whose value comes before its name.
  [
    new RegExp(
      `(\\bvalue(?:${QUOTE})?:${GAP}${QUOTE})[^"'\`\\\\]{1,4096}(?=${QUOTE}${PUNCTUATION}(?:name|key)${PUNCTUATION}${WHOLE_NAME}${QUOTE})`,
      'gi',
    ),
    (_, before) => before + REDACTED,
  ],
  // In a sentence, where an authorization is more often a payment's.
  [
    new RegExp(`((?:${NAMES})(?<!authorization) (?:is |was )?(?:${QUOTE})?)([\\w+/=.~!#$%*-]{7,4096}[\\w=])`, 'gi'),
    (whole, before, value) => (looksMade(value) ? before + REDACTED : whole),
  ],
  [/\b(Bearer )([\w.~+/=-]{8,})/gi, (whole, before, value) => (ORDINARY_WORD.test(value) ? whole : before + REDACTED)],
  [/\b(Basic )([a-z\d+/]{8,}={0,2})/gi, (whole, before, value) => (hasColon(value) ? before + REDACTED : whole)],
  [/(?<![\w-])eyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]*/g, () => REDACTED],
  // A token as the user of a web address: with no password, or too long for a name.
  [
    /\b((?:http|ws)s?:\/\/)(?:[\w.~%+=-]{1,512}(?=:?@)|[\w~%+=-]{20,512}(?=:[^\s/@]{1,512}@))/gi,
    (_, before) => before + REDACTED,
  ],
  // A password may hold `@` and `/`, so it runs to the last `@` before the query.
  [
    /(:\/\/[^\s/:@]*:)(?!\d{1,5}\/)[^\s"']{1,512}?@(?![^\s/"'@]{0,512}@|[^\s?"'@]{0,512}@)/g,
    (_, before) => `${before}${REDACTED}@`,
  ],
  [/(-----BEGIN [A-Z ]{0,20}PRIVATE KEY-----)[^-]+/g, (_, before) => before + REDACTED],
];
/** curl's `-u name:secret`. With no password the name is the key. */
const CURL_USER = new RegExp(
  `(\\s(?:-[a-zA-Z]{0,6}[uU] ?|--(?:proxy-)?user[ =]))(?:(${QUOTE})([^\\s:"'\\\\]{0,256}):([^"'\\r\\n\\\\]*)|([^\\s:"'\\\\]{0,256}):(?!//)([^\\s"'\\\\]*))`,
  'g',
);
const maskCurl = (text: string): string =>
  text.replace(CURL_USER, (_, flag: string, quote: string = '', ...parts: (string | undefined)[]) => {
    const [user, password] = quote ? parts : parts.slice(2);
    return flag + quote + (password ? `${user}:${REDACTED}` : `${REDACTED}:`);
  });
const HINT = /[=:,>%\u2502]|b(?:earer|asic) |eyJ|--| \S*\d/i;
/** A part of everything above. Most text has none, and is searched no further. */
const ANY_FORM =
  /auth|cookie|pass|pwd|secret|token|key|sig|code|connection|assertion|identity|bearer |basic |eyJ|@|curl/i;

/** How the keys of Stripe, GitHub, GitLab and Slack begin. */
const KEY_PREFIXES = '[sr]k_(?:live|test)_|whsec_|gh[pousr]_|github_pat_|glpat-|xox[abprs]-';
/** Those of OpenAI, Anthropic, npm, SendGrid and Google, which other words begin with too. */
const WEAK_PREFIXES = 'sk-|npm_|SG\\.|AIza';
const PREFIXED_KEY = new RegExp(
  `(?<=^|[^a-zA-Z]|\\\\[nrt]|\\dm)(?:(${KEY_PREFIXES})[\\w-]{6,}|(${WEAK_PREFIXES})([\\w.-]{19,}[\\w-]))`,
  'g',
);
const ANY_PREFIX = new RegExp(`${KEY_PREFIXES}|${WEAK_PREFIXES}`);
const maskPrefixed = (text: string): string =>
  text.replace(PREFIXED_KEY, (whole, sure?: string, weak?: string, value: string = '') =>
    sure || looksMade(value) ? (sure ?? weak!) + REDACTED : whole,
  );

/**
 * Masks credentials in free text: headers, signed addresses, tokens, connection strings and printed objects.
 * Text of more than 40,000 characters is cut there, and ends in `… [truncated]`.
 */
export function scrubText(text: string): string {
  return text.length > MAX_TEXT ? mask(text.slice(0, MAX_TEXT)) + TRUNCATED : mask(text);
}

function mask(given: string): string {
  const text = ANY_PREFIX.test(given) ? maskPrefixed(given) : given;
  if (!HINT.test(text) || !ANY_FORM.test(text)) return text;
  let result = text.includes('curl') ? maskCurl(text) : text;
  if (result.includes('\n')) result = maskYaml(maskTables(result));
  result = maskLabelled(maskLabelled(result, SECRET_LABEL), SETTING_LABEL);
  for (const [form, replace] of FORMS) result = result.replace(form, replace);
  return result;
}

function maskLabelled(text: string, labels: RegExp, inRecord = false): string {
  let result = '';
  let copied = 0;
  labels.lastIndex = 0;
  for (let label = labels.exec(text); label; label = labels.exec(text)) {
    const value = valueAfter(label, text);
    if (!value || value.end === value.start) continue;
    const printed = text.slice(value.start, value.end);
    if (NO_VALUE.test(printed) || (isCountedKey(label[1]!) && isCount(printed))) continue;
    const isRecord = !inRecord && isPrintedRecord(label[1]!, printed);
    const masked = isRecord ? maskGenerated(maskLabelled(printed, labels, true)) : (value.mask ?? REDACTED);
    result += text.slice(copied, value.start) + masked;
    labels.lastIndex = copied = value.end;
  }
  return result + text.slice(copied);
}

function matchAt(pattern: RegExp, text: string, at: number): string {
  pattern.lastIndex = at;
  return pattern.exec(text)?.[0] ?? '';
}

/** Where the value that follows a label begins and ends, or `undefined` if it is prose. */
function valueAfter(label: RegExpExecArray, text: string): { start: number; end: number; mask?: string } | undefined {
  const [whole, name = '', nameQuote = '', sign, inList, markup] = label;
  const start = label.index + whole.length;
  const quote = matchAt(OPENING_QUOTE, text, start);
  if (quote) {
    const value = { start: start + quote.length, end: closingQuote(text, start + quote.length, quote) };
    // In ['password', 'email'] the second is another name.
    const isName = inList && !whole.includes('value') && ORDINARY_WORD.test(text.slice(value.start, value.end));
    return isName ? undefined : value;
  }
  // Masked JSON stays JSON.
  const mask = sign === ':' && nameQuote.endsWith('"') ? nameQuote + REDACTED + nameQuote : REDACTED;
  if (text[start] === '[' || text[start] === '{') return { start, end: closingBracket(text, start), mask };
  if (markup === '>') return { start, end: start + matchAt(ELEMENT_TEXT, text, start).length };

  const before = sign === ':' && !nameQuote ? text.slice(Math.max(0, label.index - 2), label.index) : '';
  // "POST /oauth2/token: 400"
  if (before.endsWith('/')) return undefined;
  if (!nameQuote && /^(?:authorization|cookie)$/i.test(name)) {
    const lead = text.slice(Math.max(0, label.index - 10), label.index);
    const secret = headerSecret(name, sign ?? '=', lead, text.slice(start));
    return secret && { start: start + secret[0], end: start + secret[1] };
  }
  const value = matchAt(sign === '=' || markup ? ASSIGNED_VALUE : BARE_VALUE, text, start);
  // "Invalid token: expired"
  if (/^(?:tokens?|secret)$/.test(name) && /^[a-z] $/i.test(before) && ORDINARY_WORD.test(value)) return undefined;
  return { start, end: start + value.length, mask };
}

// These two read what `util.inspect` prints, and JSON that is cut off or escaped inside another text. No parser takes those.

/** A quote within the text has more backslashes before it than the one that closes it. */
function closingQuote(text: string, from: number, quote: string): number {
  const mark = quote.at(-1)!;
  for (let at = text.indexOf(mark, from); at >= 0; at = text.indexOf(mark, at + 1)) {
    let slashes = 0;
    while (text[at - slashes - 1] === '\\') slashes++;
    if (slashes % (quote.length * 2) === quote.length - 1) return at - quote.length + 1;
  }
  return text.length;
}

function closingBracket(text: string, from: number): number {
  for (let at = from, depth = 0; at < text.length; at++) {
    const quote = matchAt(OPENING_QUOTE, text, at);
    if (quote) at = closingQuote(text, at + quote.length, quote) + quote.length - 1;
    else if (matchAt(COLOUR_CODE, text, at)) continue;
    else if ('[{'.includes(text[at]!)) depth++;
    else if (']}'.includes(text[at]!) && --depth === 0) return at + 1;
  }
  return text.length;
}
