// A blob that has failed every try leaves a pointer in one queue for the whole account.
import { isRecord } from '../../core/extract';
import { PROPERTY } from '../../rows/schema';
import { toLabel } from '../common/message';
import type { Arrival } from '../common/received';
import { BLOB } from './blob';

export const BLOB_POISON_QUEUE = 'webjobs-blobtrigger-poison';

/** Describes a pointer's arrival as that of its blob, by whose path the analysis finds the tries. */
export function asPoisonedBlob(arrival: Arrival, pointer: unknown): Arrival | undefined {
  if (arrival.event.destination !== BLOB_POISON_QUEUE || !isRecord(pointer)) return undefined;
  const [container, name] = [toLabel(pointer.ContainerName), toLabel(pointer.BlobName)];
  if (!container || !name) return undefined;
  return {
    ...arrival,
    system: BLOB,
    event: { ...arrival.event, type: undefined, id: `${container}/${name}` },
    attributes: { [PROPERTY.deadLetterSource]: container },
  };
}
