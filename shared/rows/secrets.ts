// Finds credentials by the name that stands before them, or by their own form. It is a net, not a guarantee.

export const REDACTED = '[redacted]';

/** Longer text is cut anyway, so it is not searched. */
const MAX_TEXT = 40_000;
const KEY_KINDS =
  'api|account|access|functions?|sas|client|private|secret|subscription|master|primary|secondary|shared|signing|encryption|auth|instrumentation';
/** What may follow a name, as in `apiKeys`, `password2` or `API_KEY_PROD`. */
const VARIANT = '(?:s|[-_]?(?:\\d{1,2}|confirm(?:ation)?|hash|value|prod(?:uction)?|staging|test|dev|old|new))?';
/** How the name of a credential ends, as in `clientSecret` or `Ocp-Apim-Subscription-Key`. */
const NAMES = `authorization|cookies?|token|(?:pass(?:word|wd|phrase)|pwd|secret|(?:${KEY_KINDS})[-_]?key|(?:api|access|subscription) key|connection[-_]?string)${VARIANT}|sharedaccesssignature|client[-_]?assertion|x-zumo-auth|identity[-_]header|x-amz-signature`;
/** In the capitals of a setting, any key but the usual ones of data. */
const SETTING_NAMES = '(?<=[A-Z\\d])(?<!PARTITION|ROW|SORT|FOREIGN|IDEMPOTENCY|CACHE|PUBLIC)_KEY';
/** Credentials in a query string, and ordinary words elsewhere. */
const QUERY_NAMES = 'code|sig|key|signature';
/** Credentials, unless they are counted, as in `max_tokens: 512`. */
const COUNTED_NAMES = 'tokens';
const COUNTED_KEY = new RegExp(`${COUNTED_NAMES}$`, 'i');
const SECRET_KEY = new RegExp(`(?:${NAMES})$|^sig$`, 'i');
const SETTING_KEY = new RegExp(`${SETTING_NAMES}$`);
const QUERY_KEY = new RegExp(`^(?:${QUERY_NAMES})$`, 'i');

/** A quote, escaped as often as its text has been put inside another. */
const QUOTE = /\\{0,15}["'`]/.source;
/** White space, and the colour codes that loggers put round values. */
const GAP = '(?:[ \\t]|(?:\\x1b|\\\\{1,16}(?:u001b|x1b))\\[[\\d;]{1,12}m){0,20}';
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
const HEADER_VALUE = /(?:=\\{0,15}"\w[^"\r\n]{0,512}"|\\(?![rn"\\])|[^\r\n"\\])+/y;
/** In a connection string, a value may hold spaces. */
const ASSIGNED_VALUE = /(?<=;[\w ]{1,40}=)[^;&=\r\n"'\\]{1,128}(?=;)|[^;&\s"'\\]+/y;
const BARE_VALUE = /(?:(?:Basic|Bearer|Token|SharedAccessSignature) )?[^\s"'\\]*[^\s"'\\,;)}\]]/y;
const ELEMENT_TEXT = /[^<]+/y;
export const NO_VALUE = /^(?:undefined|null|true|false|\[redacted\])$/i;
const ORDINARY_WORD = /^[A-Z]?[a-z]{1,14}[.:]?$/;

const hasColon = (base64: string): boolean => /^[ -~]*:[ -~]*$/.test(Buffer.from(base64, 'base64').toString('latin1'));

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
  [/\b(Bearer )([\w.~+/=-]{8,})/gi, (whole, before, value) => (ORDINARY_WORD.test(value) ? whole : before + REDACTED)],
  [/\b(Basic )([a-z\d+/]{8,}={0,2})/gi, (whole, before, value) => (hasColon(value) ? before + REDACTED : whole)],
  [/(?<![\w-])eyJ[\w-]{8,}\.[\w-]{8,}\.[\w-]*/g, () => REDACTED],
  // A token as the user of a web address: with no password, or too long for a name.
  [
    /\b((?:http|ws)s?:\/\/)(?:[\w.~%+=-]{1,512}(?=:?@)|[\w~%+=-]{20,512}(?=:[^\s/@]{1,512}@))/gi,
    (_, before) => before + REDACTED,
  ],
  [/(:\/\/[^\s/:@]*:)(?!\d{1,5}\/)[^\s"']{1,512}?@(?![^\s/"']*@)/g, (_, before) => `${before}${REDACTED}@`],
  [/(-----BEGIN [A-Z ]{0,20}PRIVATE KEY-----)[^-]+/g, (_, before) => before + REDACTED],
];
const HINT = /[=:,>%]|b(?:earer|asic) |eyJ|--/i;
/** A part of everything above. Most text has none, and is searched no further. */
const ANY_FORM = /auth|cookie|pass|pwd|secret|token|key|sig|code|connection|assertion|identity|bearer |basic |eyJ|@/i;

/** Whether a field of this name holds a credential. */
export const isSecretKey = (key: string): boolean =>
  SECRET_KEY.test(key.slice(-64)) || SETTING_KEY.test(key.slice(-64));

/** Whether a field of this name does, unless its value `isCount()`. */
export const isCountedKey = (key: string): boolean => COUNTED_KEY.test(key);

/** Whether a printed value is a number, or a small list or object of nothing else. */
export const isCount = (value: string): boolean =>
  value.length <= 256 && /^[\d\s.,{}[\]-]*$/.test(value.replace(/[\w"'\\]+:|\\+n/g, '')) && !/\d{10}/.test(value);

/** Whether a query parameter of this name does. */
export const isSecretParameter = (key: string): boolean => QUERY_KEY.test(key) || isSecretKey(key);

/** As a function key does, and an error code, a GUID or a digest in hex does not. */
export const looksRandom = (value: string): boolean =>
  /^[\w+/=-]{32,512}$/.test(value) && /[a-z]/.test(value) && /[A-Z]/.test(value) && /\d/.test(value);

/** Masks credentials in free text: headers, signed addresses, tokens, connection strings and printed objects. */
export function scrubText(text: string): string {
  let result = text.length > MAX_TEXT ? text.slice(0, MAX_TEXT) : text;
  if (!HINT.test(result) || !ANY_FORM.test(result)) return result;
  result = maskLabelled(maskLabelled(result, SECRET_LABEL), SETTING_LABEL);
  for (const [form, mask] of FORMS) result = result.replace(form, mask);
  return result;
}

function maskLabelled(text: string, labels: RegExp): string {
  let result = '';
  let copied = 0;
  labels.lastIndex = 0;
  for (let label = labels.exec(text); label; label = labels.exec(text)) {
    const value = valueAfter(label, text);
    if (!value || value.end === value.start) continue;
    const printed = text.slice(value.start, value.end);
    if (NO_VALUE.test(printed) || (isCountedKey(label[1]!) && isCount(printed))) continue;
    result += text.slice(copied, value.start) + (value.mask ?? REDACTED);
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
  const isHeader = !nameQuote && /^(?:authorization|cookie)$/i.test(name);
  const value = matchAt(isHeader ? HEADER_VALUE : sign === '=' || markup ? ASSIGNED_VALUE : BARE_VALUE, text, start);
  // "Invalid token: expired"
  if (/^(?:tokens?|secret)$/.test(name) && /^[a-z] $/i.test(before) && ORDINARY_WORD.test(value)) return undefined;
  return { start, end: start + value.length, mask };
}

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
    else if ('[{'.includes(text[at]!)) depth++;
    else if (']}'.includes(text[at]!) && --depth === 0) return at + 1;
  }
  return text.length;
}
