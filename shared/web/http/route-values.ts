import type { HttpRequest, InvocationContext } from '@azure/functions';
import { state } from '../../core/state';
import { connectionOf } from '../../transports/http/connections';
import { matchRoute } from '../../transports/http/host-routes';
import { invalid } from '../../transports/common/http-problem';

/**
 * A route's values, read from the URL. `request.params` will not do: the host leaves `%2F` in them undecoded, and with
 * streaming on it adds the body's and the query's keys.
 */
export function routeValues(request: HttpRequest, context: InvocationContext, route: string): Record<string, string> {
  const { pathname } = new URL(request.url);
  // The host's proxy encodes a slash a second time, so there it cannot be told from the text `%2F`.
  const path = connectionOf(context) ? pathname.replace(/%25(2F)/gi, '%$1') : pathname;
  const values = matchRoute(`/${state.config.host.routePrefix}${route}`, path) ?? { ...request.params };
  const template = route.split('/');
  const whole = !template.some((part) => /^\{\*|[?=].*\}$/.test(part));
  const segments = path
    .replace(/\/$/, '')
    .split('/')
    .slice(whole ? -template.length : state.config.host.routePrefix.split('/').length);
  template.forEach((part, i) => {
    const name = /^\{(\w+)[^{}]*\}$/.exec(part)?.[1];
    try {
      if (name && segments[i]) values[name] = decodeURIComponent(segments[i]);
    } catch {
      throw invalid([{ field: `params.${name}`, message: 'it is not percent-encoded UTF-8' }]);
    }
  });
  return values;
}
