export type Signal = 'TRACES' | 'LOGS';

/** The protocol of each signal that is switched on. */
export type OtlpProtocols = Partial<Record<Signal, 'http/protobuf' | 'http/json'>>;

export const isHttpUrl = (text: string): boolean => /^https?:\/\//i.test(text) && URL.canParse(text);

/** What the standard `OTEL_*` settings ask for. A signal whose settings are wrong stays off. */
export function otlpSignals(env: Readonly<Record<string, string | undefined>>): {
  protocols?: OtlpProtocols;
  faults: string[];
} {
  let protocols: OtlpProtocols | undefined;
  const faults = new Set<string>();
  for (const signal of ['TRACES', 'LOGS'] as const) {
    const setting = (name: string): [name: string, value: string | undefined] => {
      const own = `OTEL_EXPORTER_OTLP_${signal}_${name}`;
      const chosen = env[own] ? own : `OTEL_EXPORTER_OTLP_${name}`;
      return [chosen, env[chosen]?.trim() || undefined];
    };
    const [endpointName, endpoint] = setting('ENDPOINT');
    const [protocolName, protocol = 'http/protobuf'] = setting('PROTOCOL');
    if (!endpoint || env[`OTEL_${signal}_EXPORTER`] === 'none' || env.OTEL_SDK_DISABLED?.toLowerCase() === 'true')
      continue;
    if (protocol !== 'http/protobuf' && protocol !== 'http/json')
      faults.add(`${protocolName} must be http/protobuf or http/json, not "${protocol}"`);
    else if (!isHttpUrl(endpoint)) faults.add(`${endpointName} must be an http or https address`);
    else (protocols ??= {})[signal] = protocol;
  }
  return { protocols, faults: [...faults] };
}
