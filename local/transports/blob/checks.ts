import { splitPath } from '../../../shared/transports/blob/blob';
import { filesWith, type AppFiles } from '../../doctor/app-files';
import { callsOf, writesContextInBody } from '../../doctor/context-in-body';
import type { Finding, Found } from '../../doctor/finding';

const UPLOADS = /\.(?:upload|uploadData|uploadFile|uploadStream|uploadBlockBlob|commitBlockList)\(/;

/** Most blobs trigger nothing, so a write is named only where a function of this app may be triggered by it. */
export function checks(app: AppFiles): Found {
  const containers = callsOf(app, 'app', ['storageBlob'], ['path']).map(
    ({ name }) => name && splitPath(name).container,
  );
  if (containers.length === 0) return [];
  const isRead = (path: string | undefined): boolean =>
    !path || containers.some((container) => !container || container === splitPath(path).container);
  return [
    ...callsOf(app, 'output', ['storageBlob'], ['path'])
      .filter(({ name }) => isRead(name))
      .map(({ file, name }): Finding => ({
        harm: 'breaks traces',
        what: `${file} writes ${name ? `"${name}"` : 'a blob'} by an output binding, which takes no metadata, so its trigger starts another trace. tracehop trace joins the two by the writer's invocation id; the portal does not.`,
        fix: 'For one trace, write it with @azure/storage-blob and use setup({ contextInBody: true }).',
      })),
    ...(writesContextInBody(app) ? [] : filesWith(app, UPLOADS)).map((file): Finding => ({
      harm: 'breaks traces',
      what: `${file} writes blobs with the SDK and no context, so a function that they trigger starts another trace.`,
      fix: "Use setup({ contextInBody: true }) or TRACEHOP_CONTEXT_IN_BODY=true, which adds _tracehop to a blob's metadata.",
    })),
  ];
}
