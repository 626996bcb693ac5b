// All that the page shows is in its address, as `#<view>/<id>?<parameters>`, so it can be reloaded, shared and gone back to.

export interface Address {
  view: string;
  id: string;
  params: URLSearchParams;
}

/** New values for parameters. An empty one removes its parameter. */
export type Changes = Record<string, string | string[] | undefined>;

/** People type and cut addresses, so a `%` may be just that. */
function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

export function address(): Address {
  const [, view = '', id = '', query = ''] = /^#?([^/?]*)\/?([^?]*)\??(.*)$/s.exec(location.hash)!;
  // Commands print links to `#traces/<id>`.
  return {
    view: view === 'traces' ? 'orders' : view || 'overview',
    id: decode(id),
    params: new URLSearchParams(query),
  };
}

export const param = (name: string): string => address().params.get(name) ?? '';

export function queryOf(changes: Changes, from?: URLSearchParams): string {
  const params = new URLSearchParams(from);
  for (const [name, values] of Object.entries(changes)) {
    params.delete(name);
    for (const value of [values].flat()) if (value) params.append(name, value);
  }
  return params.size > 0 ? `?${params.toString()}` : '';
}

export function hrefOf(view: string, id = '', changes: Changes = {}, from?: URLSearchParams): string {
  return `#${view}${id && `/${encodeURIComponent(id.replace(/\p{Cs}/gu, '\ufffd'))}`}${queryOf(changes, from)}`;
}

/** The present address with other parameters, or another id. */
export function changed(changes: Changes, id?: string): string {
  const now = address();
  return hrefOf(now.view, id ?? now.id, changes, now.params);
}

/** The address of an order, an event or a trace, which keeps the list beside it as it is. */
export function answerHref(id: string, changes: Changes = {}): string {
  if (address().view !== 'orders') return hrefOf('orders', id, changes);
  return changed({ about: '', row: '', rows: '', ...changes }, id);
}

/** Shows another address. `replace` leaves no step for the Back button. */
export function go(href: string, how: 'push' | 'replace' = 'push'): void {
  history[how === 'push' && href !== location.hash ? 'pushState' : 'replaceState'](null, '', href);
  window.dispatchEvent(new Event('hashchange'));
}
