import type { FunctionOutput, InvocationContext } from '@azure/functions';
import { guard } from './report';
import type { OutputTracer } from './transport';

/** Hands each output binding's value to its transport, and gives the handler's result. */
export function traceOutputs(
  tracers: ReadonlyMap<string, OutputTracer>,
  invocation: InvocationContext,
  result: unknown,
): unknown {
  const { options, extraOutputs } = invocation;
  const trace = (binding: FunctionOutput, value: unknown): unknown => {
    const tracer = value == null ? undefined : tracers.get(binding.type.toLowerCase());
    return (tracer && guard('tracing output bindings', () => tracer(binding, value, invocation))) ?? value;
  };
  for (const binding of options.extraOutputs) {
    const value = extraOutputs.get(binding);
    if (value != null) extraOutputs.set(binding, trace(binding, value));
  }
  return options.return ? trace(options.return, result) : result;
}
