import type { RowOwner } from '../core/anchor';
import type { Processor } from '../core/contracts';
import { MEASUREMENT, PROPERTY } from '../rows/schema';

const STORAGE = new Set(['Azure table', 'Azure blob']);

/**
 * Counts and times successful Table and Blob Storage calls on their operation's row, in place of a row for each. The
 * calls of an operation that is known to have failed stay rows, as does one that carries a message or outlives its operation.
 */
export const foldStorageCalls: Processor = (row, given) => {
  const operation = given as RowOwner | undefined;
  if (row.kind !== 'dependency' || !row.success || !STORAGE.has(row.type ?? '') || PROPERTY.system in row.properties)
    return true;
  if (!operation?.held || operation.span.row.success === false) return true;
  const totals = (operation.span.row.measurements ??= {});
  totals[MEASUREMENT.storageCalls] = (totals[MEASUREMENT.storageCalls] ?? 0) + 1;
  totals[MEASUREMENT.storageMs] = Math.round(((totals[MEASUREMENT.storageMs] ?? 0) + (row.duration ?? 0)) * 10) / 10;
  return false;
};
