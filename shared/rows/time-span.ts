/** A .NET `TimeSpan`, as `host.json` and Application Insights' envelopes write one, in milliseconds. */
export function parseTimeSpan(text: string): number | undefined {
  const [, days = 0, hours, minutes, seconds = 0] =
    /^(?:(\d+)\.)?(\d+):(\d+)(?::(\d+(?:\.\d+)?))?$/.exec(text.trim()) ?? [];
  return hours === undefined
    ? undefined
    : (((Number(days) * 24 + Number(hours)) * 60 + Number(minutes)) * 60 + Number(seconds)) * 1000;
}
