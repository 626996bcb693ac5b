// The Durable client calls the extension's HTTP API, so its calls have rows already. This says which instance each is for.
// https://learn.microsoft.com/azure/azure-functions/durable/durable-functions-http-api
import { decoded } from '../../rows/decoded';
import { PROPERTY } from '../../rows/schema';
import type { Span } from '../../core/span';
import { entityId } from './entity';

const CALL = /^POST (?:\/runtime\/webhooks)?\/durabletask\/(orchestrators|instances|entities)\/(.+)$/i;

/** An id that the extension made is in the address that it answers with. */
function idInAnswer(rawHeaders: readonly (string | Buffer)[]): string | undefined {
  const location = rawHeaders.find((_, i) => i % 2 === 1 && String(rawHeaders[i - 1]).toLowerCase() === 'location');
  const id = /\/instances\/([^/?]+)/.exec(String(location))?.[1];
  return id && decoded(id);
}

export function describeClientCall(span: Span, rawHeaders: readonly (string | Buffer)[]): void {
  const [, api, path] = CALL.exec(span.row.name) ?? [];
  if (!path) return;
  const [first = '', second, third] = path.split('/').map(decoded);
  if (api === 'orchestrators') {
    span.setAttributes({
      [PROPERTY.durableType]: 'orchestration',
      [PROPERTY.durableOperation]: 'create_orchestration',
      [PROPERTY.durableName]: first,
      [PROPERTY.instanceId]: second ?? idInAnswer(rawHeaders),
    });
  } else if (api === 'entities') {
    span.setAttributes({
      [PROPERTY.durableType]: 'entity',
      [PROPERTY.targetInstanceId]: entityId(first, second ?? ''),
    });
  } else if (second === 'raiseEvent') {
    span.setAttributes({
      [PROPERTY.durableType]: 'event',
      [PROPERTY.durableName]: third,
      [PROPERTY.targetInstanceId]: first,
    });
  } else if (second === 'terminate' && span.row.success) {
    span.setAttributes({ [PROPERTY.instanceId]: first, [PROPERTY.durableStatus]: 'Terminated' });
  }
}
