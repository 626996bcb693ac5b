const UNIT_MS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 };

/** A length of time of a second or more, such as `20s`, `90m` or `2d`, in milliseconds. Anything else gives nothing. */
export function parseDuration(text: string): number | undefined {
  const [, count, unit = ''] = /^(\d{1,5}(?:\.\d+)?) ?([smhdw])$/i.exec(text.trim()) ?? [];
  const ms = Number(count) * UNIT_MS[unit.toLowerCase()]!;
  return ms >= 1000 ? ms : undefined;
}

/** A length of time in words, such as `2 days`. */
export function formatDuration(ms: number): string {
  const units = Object.entries({ day: UNIT_MS.d!, hour: UNIT_MS.h!, minute: UNIT_MS.m! });
  const [unit, size] = units.find(([, one]) => ms % one === 0) ?? ['second', 1000];
  return `${ms / size} ${unit}${ms === size ? '' : 's'}`;
}
