// A word is a run of letters, digits, `_`, `.` and `-`: what JSON and an address's encoding both leave as it is.

const WORD = /[\w.-]+/g;
const IS_WORD = Uint8Array.from({ length: 256 }, (_, byte) => Number(/[\w.-]/.test(String.fromCharCode(byte))));
const [BACKSLASH, PERCENT, LETTER_U] = [92, 37, 117];
const IS_HEX = Uint8Array.from({ length: 256 }, (_, byte) => Number(/[\da-f]/i.test(String.fromCharCode(byte))));

/** With the 1,500 or so different words of a block, about 1 filter in 3,000 wrongly claims a word. */
export const FILTER_BYTES = 8192;

/** The words that a line has, if one of its values is this text. What follows a `%` may have been read as an escape. */
const wordsOf = (text: string): string[] => text.split('%', 1)[0]!.match(WORD) ?? [];

/** The longest piece that a line has, if one of its values holds this text. */
export const longestWord = (text: string): string =>
  (text.match(WORD) ?? []).reduce((longest, word) => (word.length > longest.length ? word : longest), '');

const bit1 = (hash: number): number => Math.imul(hash, 0x9e3779b1) >>> 16;
const bit2 = (hash: number): number => Math.imul(hash, 0x85ebca6b) >>> 16;
const bit3 = (hash: number): number => Math.imul(hash, 0xc2b2ae35) >>> 16;

/** Adds the words of whole lines of JSON to a Bloom filter. Escapes, JSON's and an address's, separate words. */
export function addWords(filter: Uint8Array, lines: Uint8Array): void {
  for (let at = 0; at < lines.length;) {
    let byte = lines[at++]!;
    if (IS_WORD[byte]) {
      let hash = 0;
      // The last byte is a line's end, so this stops within the lines.
      do hash = (Math.imul(hash, 131) + byte) | 0;
      while (IS_WORD[(byte = lines[at++]!)]);
      filter[bit1(hash) >>> 3]! |= 1 << (bit1(hash) & 7);
      filter[bit2(hash) >>> 3]! |= 1 << (bit2(hash) & 7);
      filter[bit3(hash) >>> 3]! |= 1 << (bit3(hash) & 7);
    }
    if (byte === BACKSLASH) at += lines[at] === LETTER_U ? 5 : 1;
    else if (byte === PERCENT && IS_HEX[lines[at]!] && IS_HEX[lines[at + 1]!]) at += 2;
  }
}

/** Tests whether a filter may have every word of a text. */
export function filterTest(text: string): (filter: Uint8Array) => boolean {
  const bits = wordsOf(text).flatMap((word) => {
    const hash = Buffer.from(word).reduce((sum, byte) => (Math.imul(sum, 131) + byte) | 0, 0);
    return [bit1(hash), bit2(hash), bit3(hash)];
  });
  return (filter) => bits.every((bit) => filter[bit >>> 3]! & (1 << (bit & 7)));
}
