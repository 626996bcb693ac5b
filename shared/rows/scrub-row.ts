import { toText, type Row } from './row';
import {
  isCount,
  isCountedKey,
  isSecretKey,
  isSecretParameter,
  looksRandom,
  maskPair,
  NO_VALUE,
  REDACTED,
} from './secret-names';
import { isPrintedRecord } from './secret-reasons';
import { maskGenerated, scrubText } from './secrets';

const MAX_KNOWN_KEYS = 1000;
type Scrubber = (value: string) => string;
const scrubbers = new Map<string, Scrubber>();

/** Most fields have the value that they had in the last row, which need not be searched again. */
function remembering(): Scrubber {
  let [given, clean] = ['', ''];
  return (value) => (value === given ? clean : (clean = scrubText((given = toText(value)))));
}

function scrubberFor(key: string): Scrubber {
  if (isSecretKey(key))
    return (value) => {
      if (NO_VALUE.test(value)) return value;
      return isPrintedRecord(key, toText(value)) ? maskGenerated(scrubText(toText(value))) : REDACTED;
    };
  if (isCountedKey(key)) return (value) => (NO_VALUE.test(value) || isCount(toText(value)) ? value : REDACTED);
  if (key === 'auth') return (value) => (/^[^\s{[:]*:/.test(value) ? REDACTED : scrubText(toText(value)));
  if (isSecretParameter(key)) return (value) => (looksRandom(value) ? REDACTED : scrubText(toText(value)));
  return remembering();
}

const scrubUrl = remembering();

/** The last step before a row leaves, after everything of the user's has run. */
export function scrubRow(row: Row): void {
  row.name = scrubText(toText(row.name));
  if (row.url) row.url = scrubUrl(row.url);
  const { properties, exceptions } = row;
  for (const key in properties) {
    let scrub = scrubbers.get(key);
    if (!scrub) {
      scrub = scrubberFor(key);
      if (scrubbers.size < MAX_KNOWN_KEYS) scrubbers.set(key, scrub);
    }
    const value = properties[key]!;
    const clean = scrub(value);
    if (clean !== value) properties[key] = clean;
  }
  maskPair(properties);
  if (!exceptions) return;
  for (const detail of exceptions) {
    detail.message = scrubText(detail.message);
    detail.stack &&= scrubText(detail.stack);
  }
}
