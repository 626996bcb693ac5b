import { app, type HttpRequest } from '@azure/functions';
import { extractContext } from '../../core/extract';
import { guard } from '../../core/report';
import { state } from '../../core/state';
import type { Transport } from '../../core/transport';
import { trackConnections } from './connections';
import { finishResponse, watchConnection } from './response';
import { restoreHeaders } from './true-headers';
import { admitEveryRequest } from './worker-model';

export const http: Transport = {
  triggers: ['httptrigger'],
  kind: 'http',
  faasTrigger: 'http',
  install() {
    trackConnections();
    app.hook.appStart(() => guard('preparing for HTTP streaming', admitEveryRequest));
  },
  repair: restoreHeaders,
  receive({ functionName, options }, input) {
    const request = input as HttpRequest;
    const route = (options.trigger.route as string | undefined) ?? functionName;
    return {
      name: `${request.method} /${state.config.host.routePrefix}${route}`,
      remote: extractContext({ get: (name) => request.headers.get(name) ?? undefined }),
      request,
      begin(operation) {
        operation.span.row.url = request.url;
        watchConnection(operation);
      },
      respond: finishResponse,
    };
  },
};
