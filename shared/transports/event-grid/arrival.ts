import { extractContext, fieldsOf, isRecord } from '../../core/extract';
import { identify, parsedBody, toLabel, type MessagingSystem } from '../common/message';
import { toTime } from '../common/metadata';
import type { Arrival } from '../common/received';

export const EVENT_GRID: MessagingSystem = {
  broker: 'eventGrid',
  kind: 'eventGrid',
  name: 'eventgrid',
  dependencyType: 'Queue Message | Microsoft.EventGrid',
};

/** The CloudEvents attribute in which our publishers note when they sent an event, in milliseconds since 1970. */
export const SENT_AT = 'tracehopsent';

export function eventGridArrival(body: unknown, attempt?: number): Arrival {
  const parsed = parsedBody(body);
  const fields = isRecord(parsed) ? parsed : {};
  const enqueuedAt = Number(fields[SENT_AT]) || toTime(fields.time ?? fields.eventTime);
  return {
    system: EVENT_GRID,
    event: { broker: 'eventGrid', body, ...identify(parsed), destination: toLabel(fields.topic), enqueuedAt, attempt },
    remote: extractContext({ get: fieldsOf(parsed), body: parsed }),
  };
}
