function editDistance(a: string, b: string): number {
  let previous = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      row[j] = Math.min(previous[j]! + 1, row[j - 1]! + 1, previous[j - 1]! + (a[i - 1] === b[j - 1] ? 0 : 1));
    }
    previous = row;
  }
  return previous[b.length]!;
}

/** The known name closest to a misspelt one, if it is at most `within` edits away. For "did you mean" messages. */
export function nearest(
  name: string,
  known: readonly string[],
  within = Math.max(2, name.length / 3),
): string | undefined {
  const ranked = known.map((candidate) => ({
    candidate,
    distance: editDistance(name.toLowerCase(), candidate.toLowerCase()),
  }));
  return ranked.sort((a, b) => a.distance - b.distance).find(({ distance }) => distance <= within)?.candidate;
}

export function unknownName(what: string, name: string, known: readonly string[]): string {
  const guess = nearest(name, known);
  return `unknown ${what} "${name}"; ${guess ? `did you mean "${guess}"?` : `the known ones are ${known.join(', ')}`}`;
}
