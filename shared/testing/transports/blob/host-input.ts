// What the Blobs extension hands the worker, from either trigger source.
import { withBodyKeys } from '../../host-protocol/binding-data';
import { triggerOf, type FunctionMetadata, type TriggerInput } from '../../../transports/common/host-rpc';
import { json, toDateTimeOffset } from '../../host-protocol/typed-data';

/** Times are in milliseconds since 1970. */
export interface StoredBlob {
  /** `container/name`. */
  path: string;
  url: string;
  content: Buffer;
  contentType: string;
  metadata: Record<string, string>;
  createdAt: number;
  modifiedAt: number;
}

/** The values of a trigger path's `{parameters}` for a blob, if it matches. A container alone matches all its blobs. */
export function matchPath(pattern: string, path: string): Record<string, string> | undefined {
  if (!pattern.includes('/')) return path.startsWith(`${pattern}/`) ? {} : undefined;
  const names: string[] = [];
  const source = pattern.replace(/\{\{|\}\}|\{([^{}]+)\}|\W/g, (whole, name?: string) =>
    name === undefined ? `\\${whole[0]}` : (names.push(name), '(.*)'),
  );
  const values = new RegExp(`^${source}$`, 's').exec(path)?.slice(1);
  return values && Object.fromEntries(names.map((name, index) => [name, values[index]!]));
}

export function blobInput(
  metadata: FunctionMetadata,
  blob: StoredBlob,
  parameters: Record<string, string>,
): TriggerInput {
  const triggerMetadata = {
    BlobTrigger: { string: blob.path },
    Uri: json(blob.url),
    Properties: json({
      LastModified: toDateTimeOffset(blob.modifiedAt),
      CreatedOn: toDateTimeOffset(blob.createdAt),
      Metadata: blob.metadata,
      BlobType: 0,
      ContentLength: blob.content.length,
      ContentType: blob.contentType,
      ETag: {},
    }),
    Metadata: json(blob.metadata),
    ...Object.fromEntries(Object.entries(parameters).map(([name, string]) => [name, { string }])),
  };
  if (triggerOf(metadata).dataType !== 'string') return { data: { bytes: blob.content }, triggerMetadata };
  const string = blob.content.toString();
  return { data: { string }, triggerMetadata: withBodyKeys(triggerMetadata, string) };
}
