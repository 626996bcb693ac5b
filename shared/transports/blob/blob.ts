import type { AppSettings } from '../../core/transport';
import type { MessagingSystem } from '../common/message';

export const BLOB: MessagingSystem = { broker: 'blob', name: 'azure_blob', dependencyType: 'Azure blob' };

/** The metadata in which the host notes the invocation whose output binding wrote a blob. */
export const WRITER_FIELD = 'AzureWebJobsParentId';

export const poisonBlobThreshold = (config: AppSettings['host']): number =>
  Number(config?.get('extensions:blobs:poisonBlobThreshold')) || 5;

/** Parts `container/name`. */
export function splitPath(path: string): { container: string; name: string } {
  const [container = '', ...rest] = path.split('/');
  return { container, name: rest.join('/') };
}
