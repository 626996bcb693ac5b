import type {
  Attributes,
  Context,
  Link,
  Span as OtelSpan,
  SpanContext,
  SpanStatus,
  TimeInput,
} from '@opentelemetry/api';
import type { Anchor, ParentSpan } from './anchor';
import { describeError } from '../rows/errors';
import { isTraceId, newSpanId } from '../rows/w3c/ids';
import { neighbours } from './neighbours';
import { emit } from './pipeline';
import { newRow, toProperties, toText, type Row, type SpanLink } from '../rows/row';
import { PROPERTY } from '../rows/schema';
import { activeScope, operationOf, OURS, spanOf } from './scope';
import { StateText } from '../rows/w3c/trace-state';
import { joinTrace } from './trace';
import { cleanTracestate } from '../rows/w3c/headers';

/** The exporter cuts a property at 8,192 bytes, which a few more links than this would pass. */
export const MAX_LINKS = 100;
const STATUS_ERROR = 2;

/** A request or dependency in progress. It is also an OpenTelemetry span. */
export class Span implements OtelSpan, ParentSpan {
  readonly [OURS] = true;
  readonly id = newSpanId();
  readonly row: Row;
  pinned = false;
  dropped = false;
  ended = false;
  /** An HTTP call or an Azure SDK call: the HTTP requests made within it are not rows of their own. */
  coversHttp = false;
  private began = performance.now();

  constructor(
    kind: 'request' | 'dependency',
    name: string,
    readonly anchor: Anchor,
  ) {
    this.row = newRow(kind, name);
    this.row.spanId = this.id;
    this.row.success = true;
  }

  get inside(): Anchor {
    return { trace: this.anchor.trace, parent: this, operation: this.anchor.operation };
  }

  get reference(): SpanLink {
    return { traceId: this.anchor.trace.id, spanId: this.id };
  }

  /** Azure Monitor's samplers take a child's rate from this attribute of its parent. */
  get attributes(): Attributes {
    return { 'microsoft.sample_rate': this.anchor.trace.rate ?? 100 };
  }

  /** Moves the start, for work that began before its span was made. */
  backdate(time: number): void {
    this.began -= this.row.time - time;
    this.row.time = time;
  }

  link({ traceId, spanId }: SpanLink): void {
    const links = (this.row.links ??= []);
    if (links.length < MAX_LINKS) links.push({ traceId, spanId });
  }

  spanContext(): SpanContext {
    const { id, sampled, random, state } = this.anchor.trace;
    return {
      traceId: id,
      spanId: this.id,
      traceFlags: (sampled ? 1 : 0) + (random ? 2 : 0),
      traceState: state ? new StateText(state) : undefined,
    };
  }

  setAttribute(key: string, value: unknown): this {
    if (value !== undefined && !this.ended) this.row.properties[key] = toText(value);
    return this;
  }

  setAttributes(attributes: Readonly<Record<string, unknown>>): this {
    for (const key in attributes) this.setAttribute(key, attributes[key]);
    return this;
  }

  addEvent(name: string, attributes?: Attributes | TimeInput): this {
    const isTime = typeof attributes !== 'object' || Array.isArray(attributes) || attributes instanceof Date;
    emit(
      { kind: 'log', name, time: Date.now(), severity: 'info', properties: toProperties(isTime ? {} : attributes) },
      this.inside,
    );
    return this;
  }

  addLink(link: Link): this {
    this.link(link.context);
    return this;
  }

  addLinks(links: Link[]): this {
    for (const link of links) this.addLink(link);
    return this;
  }

  setStatus(status: SpanStatus): this {
    if (!this.ended) this.row.success = Number(status.code) !== STATUS_ERROR;
    return this.setAttribute(PROPERTY.errorMessage, status.message);
  }

  updateName(name: string): this {
    if (!this.ended) this.row.name = name;
    return this;
  }

  isRecording(): boolean {
    return !this.ended;
  }

  recordException(error: unknown): void {
    emit(exceptionRow(error), this.inside);
  }

  end(time?: TimeInput): void {
    if (this.ended) return;
    this.ended = true;
    this.row.duration =
      time === undefined ? Math.round((performance.now() - this.began) * 1000) / 1000 : toEpochMs(time) - this.row.time;
    const { trace, operation } = this.anchor;
    if (trace.sampled && !this.dropped && !operation?.replaying?.()) neighbours.sharing().copy?.(this);
    emit(this.row, this.anchor, this);
  }
}

export const isOurs = (span: OtelSpan | undefined): span is Span => span !== undefined && OURS in span;

/** OpenTelemetry gives times as dates, second and nanosecond pairs, or milliseconds since 1970 or since process start. */
export function toEpochMs(time: TimeInput): number {
  if (Array.isArray(time)) return time[0] * 1000 + time[1] / 1e6;
  return Number(time) < performance.timeOrigin / 2 ? performance.timeOrigin + Number(time) : Number(time);
}

export function exceptionRow(error: unknown): Row {
  const exceptions = describeError(error);
  return Object.assign(newRow('exception', exceptions[0]!.message), { severity: 'error' as const, exceptions });
}

/** The place for a row made in this scope, or `undefined` outside every trace. */
export function anchorOf(scope: Context = activeScope()): Anchor | undefined {
  const span = spanOf(scope);
  if (isOurs(span)) return span.inside;
  const operation = operationOf(scope);
  const foreign = span?.spanContext();
  if (!foreign || !isTraceId(foreign.traceId)) return operation?.span.inside;
  const own = operation?.span.anchor.trace;
  const traceState = cleanTracestate(foreign.traceState?.serialize());
  const trace =
    own?.id === foreign.traceId
      ? { ...own, state: foreign.traceState ? traceState : own.state }
      : joinTrace({ traceId: foreign.traceId, traceState, random: (foreign.traceFlags & 2) === 2 });
  return { trace, parentId: foreign.spanId, operation };
}
