// Ingestion sends a client on to its resource's region with 307 or 308. The pipeline's own policy follows no 308, and
// takes the token off, so Microsoft's exporter does not use it either. These are the hosts that that exporter trusts.
const CLOUDS = [
  /\.(?:(?:monitor|applicationinsights)\.azure|services\.visualstudio)\.com$/,
  /\.(?:monitor|applicationinsights)\.azure\.us$/,
  /\.(?:monitor|applicationinsights)\.azure\.cn$/,
];

export const azureCloudOf = ({ origin, protocol }: URL): RegExp | undefined =>
  CLOUDS.find((cloud) => protocol === 'https:' && cloud.test(origin));

/** Where a reply sends the rows on to, if they and their token may go there: the same server, or one of the same cloud. */
export function redirectOf(from: URL, status: number, location: string | undefined): URL | undefined {
  const to = (status === 307 || status === 308) && location ? URL.parse(location, from.href) : null;
  if (!to) return undefined;
  const cloud = azureCloudOf(from);
  return to.origin === from.origin || (cloud && cloud === azureCloudOf(to)) ? to : undefined;
}
