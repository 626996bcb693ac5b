export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
export const round = (value) => Number(value.toFixed(Math.abs(value) < 100 ? 1 : 0));
export const spread = (values) =>
  `${round(median(values))} (${round(Math.min(...values))}–${round(Math.max(...values))})`;
export const progress = (text) => process.stderr.write(`${text}\n`);

export function printTable(rows) {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => String(row[column]).length)));
  console.log(
    `\n${rows
      .map((row) =>
        row
          .map((cell, column) => String(cell).padEnd(widths[column]))
          .join('  ')
          .trimEnd(),
      )
      .join('\n')}`,
  );
}

export const verdict = (holds) => (holds ? 'holds' : 'MISSED');

export const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

/** Student's t for 95%, by degrees of freedom. */
const T = [NaN, 12.71, 4.3, 3.18, 2.78, 2.57, 2.45, 2.36, 2.31, 2.26, 2.23];

/** The ratio of the means of two series that were measured in pairs, with half of its 95% interval (the delta method). */
export function ratioOf(above, below) {
  const ratio = mean(above) / mean(below);
  const freedom = above.length - 1;
  const variance = above.reduce((sum, value, i) => sum + (value - ratio * below[i]) ** 2, 0) / freedom;
  const t = T[freedom] ?? 1.96 + 2.7 / freedom;
  return { ratio, margin: (t * Math.sqrt(variance / above.length)) / Math.abs(mean(below)) };
}
