// One function serves every path, as it does behind Hono, Express or Nest. Each request is named after its own route,
// by `nameByRoute` in setup.ts.
import { app } from '@azure/functions';
import { currentOperation } from 'tracehop';

const ROUTES = [
  { template: '/store/products/:id', pattern: /^products\/[^/]+$/ },
  { template: '/store/products', pattern: /^products$/ },
];

app.get('store', {
  route: 'store/{*path}',
  handler({ params: { path = '' } }, context) {
    const route = ROUTES.find(({ pattern }) => pattern.test(path));
    if (!route) return { status: 404 };
    // The template and never the path, or each id would be an operation of its own. A framework's router knows it.
    currentOperation().setProperty('http.route', route.template);
    context.log('Looking it up');
    return { jsonBody: {} };
  },
});
