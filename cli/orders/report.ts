// A survey in words, for the terminal.
import { styleText } from 'node:util';
import { shellWord, traceCommand, type Group, type Sighting, type Survey } from '../../shared/internal/sources';
import { suggest } from '../npm';
import { inert } from '../terminal';
import type { EndFlags, PeekFlags } from './flags';

const COLOURS = { waiting: 'yellow', stopped: 'red', unknown: 'magenta' } as const;
const MAX_GROUPS = 20;
const MAX_KEYS = 5;
const UNITS = Object.entries({ d: 86_400_000, h: 3_600_000, min: 60_000 });

export const number = (count: number): string => count.toLocaleString('en');
export const plural = (count: number, noun: string): string => `${number(count)} ${noun}${count === 1 ? '' : 's'}`;
const at = (time: number): string => `${new Date(time).toISOString().slice(0, 19).replace('T', ' ')} UTC`;
const seen = ({ time, version }: Sighting): string => `${at(time)}${version ? ` (version ${version})` : ''}`;

function age(ms: number): string {
  const [unit, size] = UNITS.find(([, one]) => ms >= 2 * one) ?? ['s', 1000];
  return `${Math.max(0, Math.floor(ms / size))} ${unit}`;
}

/** Flags as they are typed. */
export const typed = (flags: PeekFlags & EndFlags): string =>
  Object.entries(flags)
    .flatMap(([name, values]) =>
      values === true ? ` --${name}` : [values ?? []].flat().map((value: string) => ` --${name} ${shellWord(value)}`),
    )
    .join('');

/** The cause comes first: orders that are sent again before it is fixed stop again. */
function nextSteps({ command, orders }: Group, flags: string): string[] {
  const next = `${suggest(command)}${flags}`;
  if (!command.startsWith('tracehop redrive ')) return [`Next    ${next}`];
  const trace = `${suggest(traceCommand(orders[0]!))}${flags}`;
  return [`Next    ${trace}`, `        Once the cause is fixed: ${next}`];
}

function describeGroup(group: Group, now: number, flags: string): string[] {
  const { id, state, count, app, keys, oldest, firstSeen, lastSeen } = group;
  const place = [app, group.function].filter(Boolean).join('/');
  const heading = inert(`${number(count)} ${state}${place && `: ${place}`}`);
  const more = count > MAX_KEYS ? ` and ${number(count - MAX_KEYS)} more` : '';
  const lines = [
    group.reason,
    ...(group.next ? [group.next] : []),
    `Orders  ${keys.slice(0, MAX_KEYS).join(', ')}${more}. ${count > 1 ? 'The first' : 'It'} is ${age(now - oldest.time)} old.`,
    `Seen    ${count > 1 ? `first ${seen(firstSeen)}, last ` : ''}${seen(lastSeen)}`,
    ...nextSteps(group, flags),
  ];
  const coloured = process.stdout.isTTY && process.stdout.hasColors();
  return [
    '',
    `${coloured ? styleText(COLOURS[state], heading) : heading}  [group ${id}]`,
    ...lines.map((line) => `  ${inert(line)}`),
  ];
}

/**
 * The counts, and then the groups.
 * @param flags what a command needs to read the same rows
 */
export function describeSurvey(
  { counts, groups, exact, key, now }: Survey,
  source: string,
  flags: string,
  all = false,
): string[] {
  const total = Object.values(counts).reduce((sum, count) => sum + count);
  if (total === 0) return [inert(`There are no orders in ${source}.`)];
  const parts = (['stopped', 'unknown', 'waiting', 'completed'] as const)
    .filter((state) => state === 'stopped' || counts[state] > 0)
    .map((state) => `${number(counts[state])} ${state}`);
  const most = all ? Infinity : MAX_GROUPS;
  const rest = groups.slice(most);
  const left = plural(
    rest.reduce((sum, { count }) => sum + count, 0),
    'order',
  );
  return [
    inert(`${parts.join(', ')}, of ${plural(total, 'order')} by ${key ?? 'trace'} in ${source}.`),
    ...(exact ? [] : ['These counts are not exact: see the notes.']),
    ...groups.slice(0, most).flatMap((group) => describeGroup(group, now, flags)),
    ...(rest.length > 0 ? ['', `…and ${plural(rest.length, 'more group')} with ${left}. --all shows them.`] : []),
  ];
}
