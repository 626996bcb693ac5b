import { filesWith, type AppFiles } from './app-files';
import type { Finding } from './finding';
import { literal, methodCalls, propertiesOf } from './syntax';

/** Whether the app writes trace context into bodies. The setting wins over the option. */
export function writesContextInBody(app: AppFiles): boolean {
  const setting = app.settings.TRACEHOP_CONTEXT_IN_BODY?.trim();
  return setting ? /^(?:true|1)$/i.test(setting) : filesWith(app, /\bcontextInBody["']?\s*:\s*true\b/).length > 0;
}

/** Each call such as `output.storageQueue()`, with the name that it gives one of these options, if that is a literal. */
export const callsOf = (
  { scripts }: AppFiles,
  owner: 'app' | 'output',
  methods: string[],
  options: string[],
): { file: string; name?: string }[] =>
  [...scripts].flatMap(([file, script]) =>
    methodCalls(script, owner)
      .filter(({ method }) => methods.includes(method))
      .map(({ args }) => ({
        file,
        name: options.map((key) => literal(propertiesOf(args.at(-1))?.get(key))).find(Boolean),
      })),
  );

/** @param hop such as `src/orders.ts sends to the queue "orders" by an output binding` */
export const breaksWithoutContext = (hop: string): Finding => ({
  harm: 'breaks traces',
  what: `${hop}, which takes a body and no headers, so its consumer starts another trace.`,
  fix: 'Use setup({ contextInBody: true }) or TRACEHOP_CONTEXT_IN_BODY=true, which adds the field _tracehop to JSON objects. Consumers without tracehop see that field.',
});

/** A finding for each of these output bindings, unless the app writes context into what they send. */
export function bindingBreaks(app: AppFiles, calls: ReturnType<typeof callsOf>, does: string): Finding[] {
  const untraced = filesWith(app, /\boutputBindings["']?\s*:\s*false\b/).length > 0;
  if (writesContextInBody(app) && !untraced) return [];
  return calls.map(({ file, name }) => {
    const found = breaksWithoutContext(`${file} ${does}${name ? ` "${name}"` : ''} by an output binding`);
    return untraced ? { ...found, fix: `Remove outputBindings: false. ${found.fix}` } : found;
  });
}

/** Whether a file's batch handler sends something on, outside the operations of its messages. */
export const sendsFromBatch = (source: string): boolean =>
  /\.(?:sendMessages?|scheduleMessages|publish|send)\(|\bextraOutputs\b|\breturn\s*:|\bfetch\(/.test(source) &&
  !/\b(?:eachEvent|handleEvents)\(/.test(source);
