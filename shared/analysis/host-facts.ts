// What the host's rows tell of a run, in our schema. This is all there is for an app that does not use tracehop.
import { toProperties, type Row } from '../rows/row';
import { FOREIGN_PROPERTY as FOREIGN, PROPERTY } from '../rows/schema';
import { functionOf, systemOf } from './rows';

const POISON = '-poison';

/** A run's row, with what the host logged beside it wherever the row itself is silent. */
export function withHostFacts(row: Row, hostRows: readonly Row[]): Row {
  if (hostRows.length === 0) return row;
  const told = (name: string, among = hostRows): string | undefined =>
    among.find(({ properties }) => name in properties)?.properties[name];
  const reason = told(FOREIGN.triggerReason) ?? told(FOREIGN.startReason) ?? '';
  const queue = /^New queue message detected on '(.*)'/.exec(reason)?.[1];
  const blob = /^New blob detected[^:]*: (.+)/.exec(reason)?.[1];
  // The Durable extension's tracking logs. An orchestrator's also speak of the activities that it schedules.
  const tracking = hostRows
    .filter(
      ({ properties }) =>
        properties[FOREIGN.trackedName] === functionOf(row) && FOREIGN.trackedInstanceId in properties,
    )
    .reverse();
  const facts = toProperties({
    [PROPERTY.system]: systemOf({ ...row, properties: { [FOREIGN.triggerReason]: reason, ...row.properties } }),
    [PROPERTY.destination]: queue ?? blob?.split('/', 1)[0],
    [PROPERTY.deadLetterSource]: queue?.endsWith(POISON) ? queue.slice(0, -POISON.length) : undefined,
    [PROPERTY.messageId]: told(FOREIGN.messageId) ?? blob,
    [PROPERTY.attempt]: told(FOREIGN.dequeueCount) ?? told(FOREIGN.deliveryCount),
    [PROPERTY.instanceId]: told(FOREIGN.instanceId) ?? told(FOREIGN.trackedInstanceId, tracking),
    [PROPERTY.durableType]: (told(FOREIGN.durableType) ?? told(FOREIGN.trackedType, tracking))
      ?.toLowerCase()
      .replace('orchestrator', 'orchestration'),
    [PROPERTY.durableStatus]: told(FOREIGN.durableStatus) ?? told(FOREIGN.trackedStatus, tracking),
  });
  return Object.keys(facts).every((name) => name in row.properties)
    ? row
    : { ...row, properties: { ...facts, ...row.properties } };
}
