import type { ParentSpan } from './anchor';
import type { Row } from '../rows/row';
import { PROPERTY } from '../rows/schema';

/** The row of a span that is open now, as it should read if the process dies before the span ends. */
export function killedRow(span: ParentSpan): Row {
  const { row, anchor } = span;
  const own = anchor.operation?.span === span ? anchor.operation : undefined;
  const properties: Row['properties'] = {
    ...row.properties,
    [PROPERTY.killed]: 'true',
    [PROPERTY.errorMessage]: `The process was killed before "${row.name}" had finished`,
  };
  if (own?.next) properties[PROPERTY.next] = own.next;
  return {
    ...row,
    properties,
    measurements: row.measurements && { ...row.measurements },
    links: row.links && [...row.links],
    duration: Date.now() - row.time,
    success: false,
    resultCode: own?.request ? '500' : '1',
  };
}
