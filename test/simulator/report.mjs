// A tally as text. The tables are Markdown, to be published as they are.
const VERDICTS = ['completed', 'waiting', 'stopped', 'unknown', 'absent'];
const TRUTHS = ['completed', 'waiting', 'stopped'];

const number = (count) => count.toLocaleString('en-US');

function table(cells) {
  const rank = (truth) => (TRUTHS.includes(truth) ? TRUTHS.indexOf(truth) : TRUTHS.length + truth.length);
  const truths = [...new Set([...cells.keys()].map((key) => key.split('|')[0]))].sort((a, b) => rank(a) - rank(b));
  const lines = [
    ['Truth \\ verdict', ...VERDICTS.map((verdict) => (verdict === 'absent' ? 'not found' : verdict))],
    ...truths.map((truth) => [truth, ...VERDICTS.map((verdict) => number(cells.get(`${truth}|${verdict}`) ?? 0))]),
  ];
  const width = Math.max(...lines.map(([first]) => first.length));
  lines.splice(1, 0, ['-'.repeat(width), ...VERDICTS.map(() => '--------:')]);
  return lines.map(
    ([first, ...rest]) => `| ${[first.padEnd(width), ...rest.map((cell) => cell.padStart(9))].join(' | ')} |`,
  );
}

function mismatchLines(mismatches, most) {
  return [...new Set(mismatches.map(({ heading }) => heading))]
    .sort()
    .reverse()
    .flatMap((heading) => {
      const groups = mismatches.filter((group) => group.heading === heading).sort((a, b) => b.count - a.count);
      return [
        '',
        `Mismatches: ${heading}`,
        ...groups.slice(0, most).map(({ count, problem, cause, change, truth, verdict, seed, order }) => {
          const what = `${problem}: fault ${cause}${change ? `, ${change}` : ''}; is ${truth}, reads ${verdict}`;
          return `${number(count).padStart(7)}  ${what}  (--seed ${seed} --order ${order})`;
        }),
        ...(groups.length > most ? [`         and ${groups.length - most} more kinds, which --all lists`] : []),
      ];
    });
}

const counted = ({ text, count, of, seed }) =>
  `${text} (${number(count)} of ${number(of)}${count ? `, first in seed ${seed}` : ''})`;

/** @param most how many kinds of mismatch to list under each heading */
export function report({ tables, mismatches, claims, measures }, most) {
  return [
    ...mismatchLines(mismatches, most),
    ...[...tables]
      .sort(([a], [b]) => b[0].localeCompare(a[0]))
      .flatMap(([heading, cells]) => ['', `Rows ${heading}`, '', ...table(cells)]),
    '',
    ...measures.map((measure) => `       ${counted(measure)}`),
    ...claims.map((claim) => `${claim.holds ? 'holds' : 'FAILS'}  ${counted(claim)}`),
  ].join('\n');
}
