/**
 * Microsoft's exporter also calls Microsoft: for usage statistics, and for remote settings. Neither should happen when
 * rows go to this machine, or when the app has switched the statistics off.
 */
export function wantsNoUsageCalls(connectionString: string): boolean {
  return (
    Boolean(process.env.APPLICATION_INSIGHTS_NO_STATSBEAT) ||
    /IngestionEndpoint=https?:\/\/(?:localhost|127\.|\[::1\])/i.test(connectionString)
  );
}

/** Call before an exporter is made. */
export function switchOffStatistics(): void {
  process.env.APPLICATION_INSIGHTS_NO_STATSBEAT = 'true';
  process.env.APPLICATIONINSIGHTS_SDKSTATS_DISABLED = 'true';
}
