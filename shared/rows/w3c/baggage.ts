import type { Baggage, BaggageEntry, Context } from '@opentelemetry/api';

export const BAGGAGE = Symbol.for('OpenTelemetry Baggage Key');

/** Baggage as OpenTelemetry's API hands it round. */
export class BaggageView implements Baggage {
  constructor(private readonly entries: readonly [string, BaggageEntry][]) {}

  static of(values: Readonly<Record<string, string>>): BaggageView | undefined {
    const entries = Object.entries(values);
    return entries.length > 0 ? new BaggageView(entries.map(([key, value]) => [key, { value }])) : undefined;
  }

  getEntry(key: string): BaggageEntry | undefined {
    return this.entries.find(([name]) => name === key)?.[1];
  }
  getAllEntries(): [string, BaggageEntry][] {
    return [...this.entries];
  }
  setEntry(key: string, entry: BaggageEntry): Baggage {
    return new BaggageView([...this.entries.filter(([name]) => name !== key), [key, entry]]);
  }
  removeEntry(key: string): Baggage {
    return this.removeEntries(key);
  }
  removeEntries(...keys: string[]): Baggage {
    return new BaggageView(this.entries.filter(([name]) => !keys.includes(name)));
  }
  clear(): Baggage {
    return new BaggageView([]);
  }
}

/** What the app has put in a context through OpenTelemetry's API, if anything. */
export function baggageOf(scope: Context): Record<string, string> | undefined {
  const baggage = scope.getValue(BAGGAGE) as Baggage | undefined;
  return baggage && Object.fromEntries(baggage.getAllEntries().map(([key, { value }]) => [key, String(value)]));
}
