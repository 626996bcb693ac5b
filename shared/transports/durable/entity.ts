import { PROPERTY } from '../../rows/schema';
import type { Inbound } from '../../core/transport';

interface Batch {
  self?: { name: string; key: string };
  batch?: { name: string }[];
}

/** As the extension writes an entity's id. */
export const entityId = (name: string, key: string): string => `@${name.toLowerCase()}@${key}`;

/** One invocation holds many callers' operations. One that throws fails no invocation, and shows only in the results. */
export function receiveOperations(input: unknown): Inbound {
  const { self, batch = [] } = Object(input) as Batch;
  const id = self && entityId(self.name, self.key);
  return {
    begin: (operation) => operation.setProperty(PROPERTY.instanceId, id),
    async around(operation, handler) {
      const result = await handler();
      const { results = [] } = Object(result) as { results?: { isError: boolean }[] };
      // `durable-functions` keeps only the error's JSON, which has no message.
      for (const [i, { isError }] of results.entries())
        if (isError) operation.fail(new Error(`The operation "${batch[i]?.name}" of the entity ${id} threw`));
      return result;
    },
  };
}
