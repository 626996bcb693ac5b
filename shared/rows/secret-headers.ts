// "Authorization" and "cookie" name headers, and are also words of any shop. What follows them tells which.

/** To the end of the line, also within a text that has been printed. */
const HEADER_VALUE = /^(?:[^\r\n"\\=]+|=(?:\\{0,15}"\w[^"\r\n]{0,512}")?|\\(?![rn"\\]))+/;
const SCHEME = /^(?:[Bb]earer|Basic|Digest|Negotiate|NTLM|Token|OAuth|Api-?Key|Shared\w+|AWS[\w-]*) +/;
/** A scheme's credentials in one piece, as against a list of parameters. */
const TOKEN = /^[^\s=]+=*(?=\s|$)/;
const COOKIES = /^[^\s=]+=[^\s;]*(?:; ?[^\s;]+)*/;
/** A word, an amount or a short reference such as `RMA-1042`. */
const PLAIN = /^\(?(?:\p{Lu}?[\p{Ll}_'’-]{1,24}|(?!.*\d{10})[^a-z]{1,16})[.,:;!?)]*$/u;
const IN_SENTENCE = /[\p{L}\d](?<!headers?) $/iu;

/**
 * Where the credentials are in what follows such a name, or `undefined` if that is prose.
 * @param before the few characters before the name
 */
export function headerSecret(name: string, sign: string, before: string, after: string): [number, number] | undefined {
  const line = HEADER_VALUE.exec(after)?.[0] ?? '';
  const inSentence = sign !== ':' || IN_SENTENCE.test(before);
  const scheme = SCHEME.exec(line)?.[0];
  if (scheme) {
    const token = inSentence && TOKEN.exec(line.slice(scheme.length))?.[0];
    return [0, token ? scheme.length + token.length : line.length];
  }
  const cookies = /^cookie$/i.test(name) && COOKIES.exec(line)?.[0];
  if (cookies) return [0, (inSentence ? cookies : line).length];

  const [first = '', second = '', third] = line.split(' ', 3);
  const isClause = PLAIN.test(first) && (first.endsWith(',') || (PLAIN.test(second) && third !== undefined));
  if (!inSentence) return isClause ? undefined : [0, line.length];
  if (sign !== ':') return [0, /^[^\s&;]*/.exec(line)![0].length];
  if (!PLAIN.test(first)) return [0, first.length];
  // An unknown scheme, and its token.
  return isClause || !second || PLAIN.test(second) ? undefined : [first.length + 1, first.length + 1 + second.length];
}
