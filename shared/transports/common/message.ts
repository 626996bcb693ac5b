import { isRecord } from '../../core/extract';
import type { TriggerKind } from '../../core/trigger-kind';

/** The name of a transport that carries messages: `eventGrid`, `eventHub`, `serviceBus` and so on. */
export type Broker = 'eventGrid' | 'eventHub' | (string & {});

/** How rows name a broker. */
export interface MessagingSystem {
  broker: Broker;
  /** OpenTelemetry's `messaging.system`. */
  name: string;
  /** The type of its `Publish` rows, by which the portal draws them. */
  dependencyType: string;
  /** Of a message's own operation. Default `other`. */
  kind?: TriggerKind;
}

/** What a message says about itself. */
export interface Identity {
  type?: string;
  id?: string;
  source?: string;
  subject?: string;
}

/** A short text from outside, or nothing. */
export const toLabel = (value: unknown, most = 1024): string | undefined =>
  typeof value === 'string' && value ? value.slice(0, most) : undefined;

/** Reads either event schema. Another message's `source` or `subject` is its content, and stays out of the rows. */
export function identify(body: unknown): Identity {
  if (!isRecord(body)) return {};
  const type = toLabel(body.type ?? body.eventType ?? body.EventType ?? body.Type, 256);
  const id = toLabel(body.id ?? body.Id);
  if (!isEvent(body)) return { type, id };
  return { type, id, source: toLabel(body.source), subject: toLabel(body.subject ?? body.Subject) };
}

/** Whether it is a CloudEvent, or in Event Grid schema. */
export const isEvent = (body: unknown): boolean =>
  isRecord(body) &&
  ('specversion' in body || ('eventType' in body && 'subject' in body) || ('EventType' in body && 'Subject' in body));

const UTF8 = new TextDecoder();

/** A body as JSON, where it came as bytes. */
export function parsedBody(body: unknown): unknown {
  if (!Buffer.isBuffer(body)) return body;
  try {
    return JSON.parse(UTF8.decode(body));
  } catch {
    return undefined;
  }
}
