// One row of a tree in a few words.
import type { Line } from '../findings';
import { eventIdOf, isPublish } from '../read/row';
import type { Row } from '../../rows/row';
import { PROPERTY } from '../../rows/schema';

export function formatMs(ms: number): string {
  if (ms >= 172_800_000) return `${(ms / 86_400_000).toFixed(1)} days`;
  if (ms >= 7_200_000) return `${(ms / 3_600_000).toFixed(1)} h`;
  if (ms >= 120_000) return `${(ms / 60_000).toFixed(1)} min`;
  return ms >= 1000 ? `${(ms / 1000).toFixed(2)} s` : `${ms < 10 ? ms.toFixed(1) : Math.round(ms)} ms`;
}

export const isFailure = ({ row }: Pick<Line, 'row'>): boolean =>
  row.success === false || row.severity === 'error' || row.severity === 'critical';

/** A frame's file and line, with its folder, or with its path from `src` or `dist` if that is near. */
const PLACE = /[\\/(]((?:(?:src|dist)[\\/](?:[^\\/():]+[\\/]){0,2})?(?:[^\\/():]+[\\/])?[^\\/():]+:\d+)(?::\d+)?\)?$/;

/** The place of an exception's first frame that is in the app's own code. */
function placeOf({ exceptions = [] }: Row): string | undefined {
  const frames = exceptions.flatMap(({ stack = '' }) => stack.match(/^ +at .*/gm) ?? []);
  const own = frames.filter((frame) => !/node_modules|node:/.test(frame));
  return own.map((frame) => PLACE.exec(frame)?.[1]).find(Boolean);
}

/** Short notes that follow a row's name. */
export function notesOf({ row, delivery, folded, waitMs: queued, byHost, joined }: Line): string[] {
  const [{ properties }, place] = [row, placeOf(row)];
  const notes = [
    row.spanId ? properties[PROPERTY.function] : row.kind === 'log' ? row.severity : row.kind,
    place && `at ${place}`,
    byHost && "the host's",
    eventIdOf(row) !== undefined && `id ${eventIdOf(row)}`,
    isPublish(row) && row.target && `→ ${row.target}`,
    row.url?.startsWith('http') && row.resultCode,
    queued !== undefined && `queued ${formatMs(queued)}`,
    delivery && (folded ? `deliveries ${delivery - folded} to ${delivery}` : `delivery ${delivery}`),
    joined && 'joined by id or key',
    properties[PROPERTY.coldStart] === 'true' && 'cold start',
    row.value !== undefined && `= ${row.value}`,
    PROPERTY.deadLetter in properties || PROPERTY.deadLetterSource in properties
      ? 'dead letter'
      : row.success === false && 'failed',
  ];
  return notes.filter((note): note is string => typeof note === 'string' && note !== '');
}
