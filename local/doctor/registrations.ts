// The functions that an app registers, as far as its source says without being run.
import type { Node } from '@babel/types';
import type { AppFiles } from './app-files';
import type { Finding, Found } from './finding';
import { literal, methodCalls, nameOf, propertiesOf } from './syntax';

export interface Registration {
  file: string;
  /** Of `app`, such as `http`, `get` or `eventHub`. */
  method: string;
  name: string;
  /** The value of each option. Left out where they are not all written in the call. */
  options?: Map<string, Node>;
}

function optionsOf(argument: Node): Registration['options'] {
  if (argument.type.endsWith('FunctionExpression')) return new Map();
  const isEndpoint = argument.type === 'CallExpression' && nameOf(argument.callee) === 'endpoint';
  return propertiesOf(isEndpoint ? argument.arguments[0] : argument);
}

/** Each call of `app.…('name', …)`, once for a name: a built copy of a file registers nothing new. */
export function registrations({ scripts }: AppFiles): Registration[] {
  const found = [...scripts].flatMap(([file, script]) =>
    methodCalls(script, 'app').flatMap(({ method, args: [first, second] }) => {
      const name = literal(first);
      // Express and its like have an `app` too, whose first argument is a path.
      return name && /^[a-z][\w-]*$/i.test(name) && second ? { file, method, name, options: optionsOf(second) } : [];
    }),
  );
  return [...new Map(found.map((one) => [one.name, one])).values()];
}

/**
 * For a trigger that takes one message as text, the host lays the keys of a JSON body over the trigger's metadata.
 * @param methods those of `app` that register such a trigger
 * @param keys those that matter
 */
export function bodyOverMetadata(app: AppFiles, methods: string[], keys: string[], hasBatches: boolean): Found {
  const exposed = registrations(app).filter(
    ({ method, options }) =>
      methods.includes(method) &&
      options &&
      ['cardinality', 'dataType', 'sdkBinding'].every(
        (name) => !options.has(name) || /^(?:one|string|false)$/i.test(literal(options.get(name)) ?? ''),
      ),
  );
  const either = (words: string[]): string => new Intl.ListFormat('en-GB', { type: 'disjunction' }).format(words);
  const finding: Finding = {
    harm: 'note',
    what: `If a message for ${either(exposed.map(({ name, file }) => `${name} (${file})`))} has a JSON body with a top-level key ${either(keys.map((key) => `"${key}"`))}, the host takes that value in place of the broker's, which can break the message's trace or make its row wrong.`,
    fix: `None, if your messages have no such key. Otherwise set ${hasBatches ? "cardinality: 'many', or " : ''}dataType: 'binary' and parse the body in the handler; or put those keys inside another object.`,
  };
  return [exposed.length > 0 && finding];
}

/** The host parses every body of a batch as JSON, unless the trigger asks for them in another form. */
export const parsedBatches = (app: AppFiles, methods: string[]): Found =>
  registrations(app).map(
    ({ file, name, method, options }) =>
      methods.includes(method) &&
      literal(options?.get('cardinality')) === 'many' &&
      !['dataType', 'sdkBinding'].some((option) => options?.has(option)) && {
        harm: 'note',
        what: `${name} (${file}): the host parses each body of a batch. One that is not JSON fails the whole batch before the handler runs.`,
        fix: "If a body can be anything else, set dataType: 'binary' and parse it in the handler.",
      },
  );
