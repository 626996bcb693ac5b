import { readApp } from './app-files';
import { examine } from './checks';
import type { Finding } from './finding';

type Print = (text: string) => void;

export const printFinding = ({ harm, what, fix }: Finding, print: Print): void =>
  print(`[${harm}] ${what}\n    Fix: ${fix}\n`);

/** Prints what is wrong with an app, and gives the exit code: 1 if anything but a note was found. */
export function doctor(appRoot: string, print: Print, initCommand: string): number {
  const findings = examine(readApp(appRoot));
  for (const finding of findings) printFinding(finding, print);
  print(
    `${findings.length || 'Nothing'} found in host.json, the local settings, the packages and the source. Settings in Azure were not read.`,
  );
  const fixable = findings.filter(({ edits }) => edits).length;
  if (fixable > 0) print(`"${initCommand}" can fix ${fixable}.`);
  return findings.some(({ harm }) => harm !== 'note') ? 1 : 0;
}
