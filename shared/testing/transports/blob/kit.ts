import { bytesOf } from '../../../transports/events/wire';
import { triggerOf } from '../../../transports/common/host-rpc';
import { withSettings } from '../../../transports/common/binding-options';
import { call, find, type CallOptions, type CallResult } from '../../call';
import { blobInput, matchPath } from './host-input';

/** A blob for a test. An object's content is its JSON. */
export interface TestBlob {
  /** `container/name`. It must match the trigger's `path`. */
  path: string;
  content: unknown;
  metadata?: Record<string, string>;
  /** Default `application/octet-stream`. */
  contentType?: string;
}

export interface BlobKit {
  /** Runs a blob function as if this blob had just been written. */
  storageBlob(name: string, blob: TestBlob, options?: CallOptions): Promise<CallResult>;
}

export const blobKit: BlobKit = {
  async storageBlob(name, { path, content, metadata = {}, contentType = 'application/octet-stream' }, options) {
    const found = find(name, 'blob');
    const pattern = withSettings(triggerOf(found).path);
    const parameters = matchPath(pattern, path);
    if (!parameters) throw new Error(`"${name}" is triggered by ${pattern}, which "${path}" does not match.`);
    const url = `http://127.0.0.1:10000/devstoreaccount1/${encodeURI(path)}`;
    const now = Date.now();
    const blob = { path, url, content: bytesOf(content), contentType, metadata, createdAt: now, modifiedAt: now };
    return (await call(found, blobInput(found, blob, parameters), options))[0];
  },
};
