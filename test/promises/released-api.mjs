/** The lines of `api.txt`, by what they record. */
export function readRecord(text) {
  const entries = [...text.matchAll(/^(\S+) exports (.*)\n/gm)].map(([, entry, names]) => [entry, names.split(', ')]);
  const declarations = text
    .replace(/^(?:\S+ exports .*|\w+|tracehop .*)\n/gm, '')
    .replace(/^(?=\w+(?::| =) )/gm, 'const ');
  return {
    entries,
    declarations,
    settings: text.match(/^\w+$/gm) ?? [],
    commands: text.match(/^tracehop (?!exports).*/gm),
  };
}
