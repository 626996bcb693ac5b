// What JSON text becomes where the host parses it and writes it again, with Json.NET in the time zone UTC.
import { atOffset, isOffCalendar, readDate } from '../../transports/common/host-dates';

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"(\s*:)?|-?\d[\d.e+-]*/gi;
const LONE_SURROGATE = /\p{Surrogate}/gu;
const ZONES = { utc: 'Z', local: '+00:00', unspecified: '' };

/** A date at which the real host fails the delivery is left as it is. */
function rewriteDate(text: string): string {
  const date = readDate(text);
  if (!date || isOffCalendar(date)) return text;
  const { clock, decimals, kind } = atOffset(date, 0);
  return new Date(clock).toISOString().slice(0, 19) + `.${decimals}`.replace(/\.?0*$/, '') + ZONES[kind];
}

/** Dates are respelled and moved to UTC, fractions become doubles, and a lone surrogate becomes U+FFFD. */
export const reserialize = (text: string): string =>
  text.replace(TOKEN, (token, colon: string | undefined) => {
    if (token.startsWith('"')) {
      const value = (JSON.parse(colon ? token.slice(0, -colon.length) : token) as string).replace(
        LONE_SURROGATE,
        '\ufffd',
      );
      return colon ? `${JSON.stringify(value)}:` : JSON.stringify(rewriteDate(value));
    }
    const number = Number(token);
    if (!/[.e]/i.test(token) || !Number.isFinite(number)) return token;
    return /[.e]/.test(String(number)) ? String(number) : `${number}.0`;
  });
