// What the findings of one group have in common. A cause depends on its finding alone, so that a group's id is the same
// whatever other orders are in the window.
import { createHash } from 'node:crypto';
import { keyValues } from '../../rows/key-values';
import { PROPERTY } from '../../rows/schema';
import type { Finding } from '../findings';

const MAX_CAUSE = 300;
const VALUE = '*';

/** A status, an error's code or the property that was missing tells faults apart, though it looks like a value. */
const TELLING =
  /\b(?:status|code|HTTP|error|answered|responded|returned)[ :=]+(?:with )?\d{3}(?![\w-]|\.\d)|\((?:reading|setting) '\w+'\)/;
const QUOTED = /(?<![\p{L}\p{N}])(?:"[^"]*"|'[^']*'|`[^`]*`|“[^”]*”)/u;
const WORD = /[\p{L}\p{N}_]+(?:[-.:@+][\p{L}\p{N}_]+)*/u;
const PIECE = new RegExp(`(${TELLING.source})|(${QUOTED.source})|${WORD.source}`, 'giu');

const IS_WORD = new RegExp(`^${WORD.source}$`, 'u');
const LETTER = /[\p{L}\p{N}]/u;

/** A key such as `PO 12/3` is several words, and goes as a whole. */
const withoutKey = (line: string, key: string): string =>
  IS_WORD.test(key)
    ? line
    : line.replaceAll(key, (_, at: number) =>
        LETTER.test(line.charAt(at - 1) + line.charAt(at + key.length)) ? key : VALUE,
      );

/** An error's first line without what differs from order to order: quoted text, addresses, keys, and words with a digit. */
export function templateOf(message: string, keys: ReadonlySet<string>): string {
  return [...keys]
    .reduce(withoutKey, message.trim().split('\n', 1)[0]!)
    .slice(0, MAX_CAUSE)
    .replace(PIECE, (piece, telling, quoted) =>
      !telling && (quoted || /[\p{N}@]/u.test(piece) || keys.has(piece)) ? VALUE : piece,
    )
    .replace(/\*(?:[\s,;/]*\*)+/g, VALUE);
}

const keysIn = ({ evidence }: Finding): string[] =>
  evidence.flatMap((row) => row.properties[PROPERTY.keys]?.split(',').flatMap((name) => keyValues(row, name)) ?? []);

/** The id of the group to which an order with this finding belongs. */
export function groupIdOf(finding: Finding, orderId: string): string {
  const { state, app, function: name, kind, status, destination, subscription, consumer, doubt } = finding;
  const cause = finding.detail === undefined ? (finding.cause ?? finding) : finding;
  const template = templateOf(cause.detail ?? '', new Set([orderId, ...keysIn(cause)]));
  const parts = [
    state,
    app,
    name,
    kind,
    status,
    destination,
    subscription,
    consumer,
    doubt,
    template,
    !!finding.discarded,
    finding.cause?.kind,
    finding.sign,
    !!finding.parts,
    !!finding.rounds,
  ];
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 8);
}
