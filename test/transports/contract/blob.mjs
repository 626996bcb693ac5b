// Its output binding takes no metadata, so what that writes is joined by the writer's invocation id.
export const trigger = { type: 'blobTrigger', connection: 'Storage', path: 'receipts/{name}' };
export const deliver = (kit, name, content, context) =>
  kit.storageBlob(name, {
    path: 'receipts/a.json',
    content,
    metadata: context && { _tracehop: JSON.stringify(context) },
  });
export const payloadOf = (bytes) => JSON.parse(bytes);
