const UNIT_MS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 };

/** A length of time such as `90m` or `2d`, in milliseconds. */
export function parseSince(text: string): number {
  const [, count, unit = ''] = /^(\d{1,5}(?:\.\d+)?) ?([smhdw])$/i.exec(text.trim()) ?? [];
  const ms = Number(count) * UNIT_MS[unit.toLowerCase()]!;
  if (!(ms >= 1000)) throw new Error(`--since takes a length of time such as 30m, 6h or 2d, not "${text}"`);
  return ms;
}
