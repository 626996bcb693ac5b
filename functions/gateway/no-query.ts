// A route that changes things must not pass over a query that was meant to narrow it, or to make it a dry run.
import type { Middleware } from 'tracehop';
import { invalid } from 'tracehop/http';

/** The platform's parameter for a function key, which a proxy may add to every call. */
const FUNCTION_KEY = 'code';

const refusing =
  (isRefused: (name: string, value: string) => boolean, message: string): Middleware =>
  (operation, next) => {
    const given = [...new URL(operation.request!.url).searchParams];
    const names = new Set(given.filter(([name, value]) => isRefused(name, value)).map(([name]) => name));
    if (names.size > 0) throw invalid([...names].map((name) => ({ field: `query.${name}`, message })));
    return next();
  };

export const noQuery = refusing(
  (name) => name !== FUNCTION_KEY,
  'this route takes no query; put the filters, dryRun, limit and cursor in the JSON body',
);

/** For the routes of one letter, whose callers may rely on any other parameter being ignored. */
export const noDryRun = refusing(
  (name, value) => /^dry[-_]?run$/i.test(name) && value !== 'false',
  'there is no dry run for one letter; a GET of the letter shows it, and changes nothing',
);
