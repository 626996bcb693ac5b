// The monitor's two rows. They are in no trace, so sampling leaves them alone and they are part of no order.
import type { Survey } from '../analysis/groups/survey';
import { emit } from '../core/pipeline';
import { detached } from '../core/scope';
import { newRow } from '../rows/row';
import { EVENT, MONITOR_PROPERTY } from '../rows/schema';
import type { Alert } from './options';
import { siteName } from './place';

const ORDERS_IN_ROW = 10;

type Fields = { [Name in keyof typeof MONITOR_PROPERTY]?: string };

function write(name: string, fields: Fields, measurements?: Record<string, number>): void {
  const given = Object.entries({ ...fields, site: siteName() }).filter(([, value]) => value);
  const properties = Object.fromEntries(
    given.map(([field, value]) => [MONITOR_PROPERTY[field as keyof Fields], value]),
  );
  detached(() => emit({ ...newRow('event', name, properties), measurements }, undefined));
}

export function writeAlert({ id, count, added, orders, ...fields }: Alert): void {
  const first = JSON.stringify(orders.slice(0, ORDERS_IN_ROW));
  write(EVENT.alert, { ...fields, group: id, added: first }, { count, added });
}

/** With no survey, the run failed before it had a verdict. */
export function writeHeartbeat(found: Survey | undefined, error?: string): void {
  const counts = found && { ...found.counts, rows: found.rowCount };
  write(EVENT.heartbeat, { error, notes: found?.notes.join(' ') }, counts);
}
