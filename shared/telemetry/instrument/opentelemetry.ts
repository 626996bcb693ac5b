import { propagation, trace, type TextMapPropagator, type TracerProvider } from '@opentelemetry/api';
import { BAGGAGE, baggageOf, BaggageView } from '../../rows/w3c/baggage';
import { extractContext } from '../../core/extract';
import { contextFields } from '../../core/inject';
import { pin } from '../../core/pipeline';
import { JOINED, neighbours, type Sharing } from '../../core/neighbours';
import { anchorOf } from '../../core/span';
import { StateText } from '../../rows/w3c/trace-state';
import { formatBaggage, parseBaggage } from '../../rows/w3c/headers';
import { sharingWith } from './other-provider';
import { patch } from './patch';
import { API, registeredProvider, registry } from './registry';
import { tracer } from './tracer';

const provider: TracerProvider = { getTracer: () => tracer };

const propagator: TextMapPropagator<unknown> = {
  fields: () => ['traceparent', 'tracestate', 'baggage'],
  inject(scope, carrier, setter) {
    const anchor = anchorOf(scope);
    pin(anchor?.parent);
    const fields = anchor
      ? contextFields(anchor, 'headers', scope)
      : { baggage: formatBaggage(baggageOf(scope) ?? {}) };
    for (const [name, value] of Object.entries(fields)) if (value) setter.set(carrier, name, value);
  },
  /** The app asks for this itself, so it gets all of the baggage that is within the limits. None of it lands on a row. */
  extract(scope, carrier, getter) {
    const get = (name: string): string | undefined => getter.get(carrier, name)?.toString();
    const baggage = BaggageView.of(parseBaggage(get('baggage') ?? ''));
    const result = baggage ? scope.setValue(BAGGAGE, baggage) : scope;
    const { traceId, spanId, traceState, random } = extractContext({ get });
    if (!traceId || !spanId) return result;
    const state = traceState ? new StateText(traceState) : undefined;
    return trace.setSpanContext(result, {
      traceId,
      spanId,
      traceFlags: random ? 3 : 1,
      traceState: state,
      isRemote: true,
    });
  },
};

let known: { provider: TracerProvider; sharing: Sharing } | undefined;

/** Asked each time, as a provider can be registered or replaced at any moment. */
function sharing(): Sharing {
  const registered = registeredProvider();
  if (!registered || registered === provider) return JOINED;
  if (known?.provider !== registered) known = { provider: registered, sharing: sharingWith(registered) };
  return known.sharing;
}

/** Called once the app's own files have loaded. Ours fill the places that are free, and give way to a tool that starts later. */
export function offerProvider(): void {
  neighbours.sharing = sharing;
  if (!registry()?.trace) trace.setGlobalTracerProvider(provider);
  if (!registry()?.propagation) propagation.setGlobalPropagator(propagator);
  patch(API, "a tool that starts late cannot register OpenTelemetry's tracer provider", trace, {
    setGlobalTracerProvider: (register) => (theirs) => {
      if (registeredProvider() !== provider) return register.call(trace, theirs);
      registry()?.trace?.setDelegate?.(theirs);
      return registeredProvider() === theirs;
    },
  });
  patch(API, "a tool that starts late cannot register OpenTelemetry's propagator", propagation, {
    setGlobalPropagator: (register) => (theirs) => {
      if (registry()?.propagation === propagator) propagation.disable();
      return register.call(propagation, theirs);
    },
  });
}

export const hasForeignProvider = (): boolean => (registeredProvider() ?? provider) !== provider;
