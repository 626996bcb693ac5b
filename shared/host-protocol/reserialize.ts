// What JSON text becomes where the host parses it and writes it again, with Json.NET in the time zone UTC.

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"(\s*:)?|-?\d[\d.e+-]*/gi;
const DATE = /^(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(\.\d{1,7})?(Z|[+-]\d\d:?\d\d)?$/;
const MICROSOFT_DATE = /^\/Date\((-?\d{1,14})\)\/$/;
const LONE_SURROGATE = /\p{Surrogate}/gu;

function rewriteDate(text: string): string {
  const ms = MICROSOFT_DATE.exec(text)?.[1];
  const [, time, fraction = '', zone = ''] = DATE.exec(ms ? new Date(Number(ms)).toISOString() : text) ?? [];
  const instant = Date.parse(`${time}${zone || 'Z'}`);
  if (Number.isNaN(instant)) return text;
  return (
    new Date(instant).toISOString().slice(0, 19) + fraction.replace(/\.?0*$/, '') + (zone.length > 1 ? '+00:00' : zone)
  );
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
