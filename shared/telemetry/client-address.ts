import { isIP } from 'node:net';
import type { HttpRequest } from '@azure/functions';
import { state } from '../core/state';

const LOOPBACK = /^(?:127\.|::1$)/;

function toAddress(entry: string): string {
  const bare = /^\[(.+)\](?::\d+)?$/.exec(entry)?.[1] ?? /^([\d.]+):\d+$/.exec(entry)?.[1] ?? entry;
  return bare.replace(/^::ffff:(?=[\d.]+$)/i, '');
}

/**
 * The caller's address. Each proxy appends to `X-Forwarded-For`, so it is read from the right, where a caller cannot
 * write. Entries that the host's own hop to the worker adds are loopback, and are passed over.
 * @param proxies how many proxies of your own, such as Front Door, are in front of Azure's front end; default `trustedProxies`
 */
export function clientAddress(request: HttpRequest, proxies = state.config.trustedProxies): string | undefined {
  const entries =
    request.headers
      .get('x-forwarded-for')
      ?.split(',')
      .map((entry) => entry.trim()) ?? [];
  // A front end writes the caller's port too; the hop to the worker does not.
  while (entries.length > 1 && isIP(entries.at(-1)!) && LOOPBACK.test(toAddress(entries.at(-1)!))) entries.pop();
  const address = toAddress(entries.at(-1 - proxies) ?? '');
  return isIP(address) ? address : undefined;
}
