/** A part of an address with its percent escapes undone, or as it is where one of them is malformed. */
export function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
