import { sendAndFollow } from './follow';
import { inert, print } from '../terminal';

const STUCK_AT: Record<string, string> = {
  accepted:
    'Event Grid has the event, and "route" has not passed it on. Are the subscriptions deployed? Is the hub reachable?',
  routed: 'The hub has the event, and "store" has not stored it. Is the function running, and the ledger reachable?',
};

export interface SmokeOptions {
  key?: string;
  token?: string;
  timeout?: string;
}

export async function smoke(url: string, { key, token, timeout = '120' }: SmokeOptions): Promise<number> {
  if (!/^https?:\/\//.test(url) || !URL.canParse(url))
    throw new Error(`"${url}" is not an address such as https://my-gateway.azurewebsites.net`);
  if (!(Number(timeout) > 0)) throw new Error(`--timeout takes seconds, not "${timeout}"`);
  const headers = { ...(key && { 'x-api-key': key }), ...(token && { authorization: `Bearer ${token}` }) };
  const { id, status, traceId, hops, failure } = await sendAndFollow({
    url,
    type: 'tracehop.smoke',
    data: {},
    headers,
    seconds: Number(timeout),
  });
  for (const { name, at } of hops) print(inert(`${at}  ${name}`));
  print(inert(`${status}: event ${id}, trace ${traceId}`));
  if (status !== 'stored')
    print(inert(failure ?? STUCK_AT[status] ?? 'An admin can read the reason at /api/dead-letters.'));
  return status === 'stored' ? 0 : 1;
}
