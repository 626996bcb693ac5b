import type { TraceState } from '@opentelemetry/api';
import { withStateMember } from './headers';

/** A `tracestate` as OpenTelemetry's API hands it round. */
export class StateText implements TraceState {
  constructor(private readonly text: string) {}
  get(key: string): string | undefined {
    return this.text
      .split(',')
      .find((member) => member.startsWith(`${key}=`))
      ?.slice(key.length + 1);
  }
  set(key: string, value: string): TraceState {
    return new StateText(withStateMember(this.text, key, value) ?? this.text);
  }
  unset(key: string): TraceState {
    return new StateText(
      this.text
        .split(',')
        .filter((member) => !member.startsWith(`${key}=`))
        .join(','),
    );
  }
  serialize(): string {
    return this.text;
  }
}
