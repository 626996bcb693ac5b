// What a connection string says: https://learn.microsoft.com/azure/azure-monitor/app/connection-strings

export interface Connection {
  instrumentationKey: string | undefined;
  /** Where rows are posted. */
  url: string;
  /** What a token for ingestion is asked for. */
  scope: string;
}

export function readConnection(connectionString = ''): Connection {
  const field = (name: string): string | undefined =>
    new RegExp(`(?:^|;)\\s*${name}=([^;]+)`, 'i').exec(connectionString)?.[1]?.trim();
  const [suffix, location] = [field('EndpointSuffix'), field('Location')];
  const regional = suffix && `https://${location ? `${location}.` : ''}dc.${suffix}`;
  const endpoint = field('IngestionEndpoint') || regional || 'https://dc.services.visualstudio.com';
  return {
    instrumentationKey: field('InstrumentationKey')?.match(/^[\w-]+/)?.[0],
    // As in Microsoft's exporter, rows never travel in the clear.
    url: `${endpoint.replace(/^http:/i, 'https:').replace(/\/$/, '')}/v2.1/track`,
    scope: field('AADAudience') || 'https://monitor.azure.com/.default',
  };
}
