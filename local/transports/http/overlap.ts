// Routes that can never be reached, as an earlier one takes all their requests.

export interface HttpRoute {
  /** What to call its function. */
  name: string;
  template: string;
  /** Any, if left out. */
  methods?: readonly string[];
}

const PARAMETER = /^\{(\*{0,2})\w+((?::[^=?]+)?)(\?|=.*)?\}$/;
const SAMPLES: Record<string, RegExp> = { ':int': /^\d{1,9}$/, ':long': /^\d{1,18}$/, ':alpha': /^[a-z]+$/ };

interface Segment {
  /** With the names of its parameters left out. */
  text: string;
  parameter?: { rest: boolean; constraints: string; optional: boolean };
}

const segmentsOf = (template: string): Segment[] =>
  template
    .toLowerCase()
    .split('/')
    .filter(Boolean)
    .map((part) => {
      const [whole, rest, constraints = '', optional] = PARAMETER.exec(part) ?? [];
      const parameter = whole ? { rest: Boolean(rest), constraints, optional: Boolean(rest || optional) } : undefined;
      return { text: part.replace(/\{(\**)\w+/g, '{$1'), parameter };
    });

/** Whether every path that fits `later` fits `earlier`. Where a constraint leaves that open, no. */
function covers([first, ...earlier]: Segment[], [other, ...later]: Segment[]): boolean {
  if (!first) return !other;
  const { parameter } = first;
  if (parameter?.rest && !parameter.constraints) return true;
  if (!other) return Boolean(parameter?.optional) && covers(earlier, []);
  if (first.text === other.text) return covers(earlier, later);
  if (!parameter || other.parameter?.rest || (other.parameter?.optional && !parameter.optional)) return false;
  const { constraints } = parameter;
  const fits = !constraints || constraints === other.parameter?.constraints || SAMPLES[constraints]?.test(other.text);
  return Boolean(fits) && covers(earlier, later);
}

export interface Shadowed<Route> {
  route: Route;
  by: Route;
  /** The methods that it loses, if not all of its own. */
  methods?: string[];
}

/** @param routes in the order in which they are tried */
export function shadowedRoutes<Route extends HttpRoute>(routes: readonly Route[]): Shadowed<Route>[] {
  const upper = ({ methods }: Route): string[] | undefined => methods?.map((method) => method.toUpperCase());
  return routes.flatMap((route, index) =>
    routes.slice(0, index).flatMap((by) => {
      if (!covers(segmentsOf(by.template), segmentsOf(route.template))) return [];
      const [own, taken] = [upper(route), upper(by)];
      const lost = taken?.filter((method) => own?.includes(method) ?? true);
      if (lost?.length === 0) return [];
      return { route, by, methods: lost?.length === own?.length ? undefined : lost };
    }),
  );
}

/** The order in which Microsoft's host tries an app's routes: by function name, in any letter case, however specific they are. */
export const byName = <Named extends { name: string }>(all: readonly Named[]): Named[] =>
  all.toSorted((a, b) => (a.name.toUpperCase() < b.name.toUpperCase() ? -1 : 1));

/** Such as `GET /api/orders/new of newOrder`. */
export const describeLoss = ({ route, methods = route.methods?.slice() }: Shadowed<HttpRoute>): string =>
  `${methods?.join(',') ?? '*'} ${route.template} of ${route.name}`;
