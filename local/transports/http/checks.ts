import type { AppFiles } from '../../doctor/app-files';
import type { Found } from '../../doctor/finding';
import { registrations, type Registration } from '../../doctor/registrations';
import { literal, literals } from '../../doctor/syntax';
import { byName, describeLoss, shadowedRoutes, type HttpRoute } from './overlap';
import { reservation } from './reserved';

/** The methods of each way to register an HTTP function, where its options name none. */
const METHODS = new Map([
  ['http', ['GET', 'POST']],
  ['get', ['GET']],
  ['post', ['POST']],
  ['put', ['PUT']],
  ['patch', ['PATCH']],
  ['deleteRequest', ['DELETE']],
]);

/** None for a function whose route or methods are computed. */
function routeOf({ method, name, options }: Registration, prefix: string): HttpRoute[] {
  if (!options || !METHODS.has(method)) return [];
  const route = options.has('route') ? literal(options.get('route')) : name;
  // `endpoint()` takes one method.
  const listed = method === 'http' ? (options.get('method') ?? options.get('methods')) : undefined;
  const methods = listed ? literals(listed) : METHODS.get(method);
  if (route === undefined || !methods) return [];
  return [{ name, template: `/${prefix}${route}`, methods }];
}

function reservedRoutes(app: AppFiles): Found {
  return registrations(app)
    .flatMap((one) => routeOf(one, ''))
    .map(({ name, template }) => {
      const why = reservation(template);
      return (
        why && { harm: 'never runs', what: `${name}: ${why}.`, fix: `Give ${name} a route that begins otherwise.` }
      );
    });
}

export const checks = (app: AppFiles): Found => [...reservedRoutes(app), ...unreachableRoutes(app)];

function unreachableRoutes(app: AppFiles): Found {
  const routes = registrations(app).flatMap((one) => routeOf(one, app.host.facts.routePrefix));
  return shadowedRoutes(byName(routes)).map((shadowed) => {
    const { route, by, methods } = shadowed;
    return {
      harm: methods ? 'note' : 'never runs',
      what: `${describeLoss(shadowed)} can never be reached. The host tries routes in the order of their functions' names, and ${by.name} (${by.template}) takes those requests first.`,
      fix: `Rename one so that ${route.name} sorts before ${by.name}, or narrow the route or the methods of ${by.name}.`,
    };
  });
}
