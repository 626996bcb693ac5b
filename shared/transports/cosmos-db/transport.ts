// The change feed hands over a list of documents and no metadata (`CosmosDBTriggerBinding.cs` in
// Azure/azure-webjobs-sdk-extensions). A document outlives its trace, so our field is kept from the code that rewrites it.
import type { InvocationContext } from '@azure/functions';
import { extractContext, fieldsOf, isRecord } from '../../core/extract';
import { observers, type OpenOperation } from '../../core/operation';
import { state } from '../../core/state';
import type { Inbound, OutputTracer, Transport } from '../../core/transport';
import { triesByPolicy } from '../../core/tries';
import { outputOption, withSettings } from '../common/binding-options';
import { receiveMessages } from '../common/delivery';
import { openBody, publishBodies, type Opened } from '../common/in-body';
import { identify, toLabel, type MessagingSystem } from '../common/message';
import type { Arrival } from '../common/received';

const COSMOS_DB: MessagingSystem = { broker: 'cosmosDB', name: 'azure_cosmosdb', dependencyType: 'Azure DocumentDB' };
const MAX_DOCUMENT_BYTES = 2_000_000;

/** Version 3 of the extension calls it a collection. */
const containerOf = (binding: Readonly<Record<string, unknown>>): unknown =>
  binding.containerName ?? binding.collectionName;
const idOf = (document: unknown): string | undefined => (isRecord(document) ? toLabel(document.id) : undefined);
const withoutField = (value: unknown): unknown =>
  Array.isArray(value) ? value.map((item) => openBody(item).body) : openBody(value).body;

/** In the mode for all versions and deletes, a change holds the document. A deletion is not its last writer's doing. */
function openChange(change: unknown): Opened {
  if (!isRecord(change) || 'id' in change || !isRecord(change.metadata)) return openBody(change);
  const { content, carried } = openBody(change.current);
  const body = Object.fromEntries(Object.entries(change).map(([name, part]) => [name, openBody(part).body]));
  return { body, carried, content: idOf(content) ? content : (body.previous ?? change.metadata) };
}

function receive(invocation: InvocationContext, input: unknown): Inbound {
  if (!Array.isArray(input)) return {};
  const destination = withSettings(containerOf(invocation.options.trigger));
  const changes = input.map(openChange);
  const arrivals = changes.map(({ body, content, carried }): Arrival => {
    const written = isRecord(content) ? content._ts : undefined;
    return {
      system: COSMOS_DB,
      event: {
        ...identify(content),
        broker: COSMOS_DB.broker,
        body,
        id: idOf(content),
        destination,
        // Keeps the versions of one document in order.
        partitionKey: idOf(content),
        enqueuedAt: typeof written === 'number' ? written * 1000 : undefined,
      },
      remote: extractContext({ get: fieldsOf(carried), body: content ?? body }),
      tries: triesByPolicy(invocation),
    };
  });
  return { ...receiveMessages(arrivals, true), input: changes.map(({ body }) => body) };
}

function hideInInputs({ invocation, batch }: OpenOperation): void {
  if (!invocation || batch) return;
  for (const binding of invocation.options.extraInputs)
    if (binding.type.toLowerCase() === 'cosmosdb')
      invocation.extraInputs.set(binding, withoutField(invocation.extraInputs.get(binding)));
}

const traceOutput: OutputTracer = (binding, value, invocation) =>
  publishBodies(
    COSMOS_DB,
    outputOption(containerOf(binding), invocation),
    state.config.contextInBody ? withoutField(value) : value,
    { idOf, fits: (document) => Buffer.byteLength(JSON.stringify(document)) <= MAX_DOCUMENT_BYTES },
  );

export const cosmosDb: Transport = {
  triggers: ['cosmosdbtrigger'],
  faasTrigger: 'datasource',
  install: () => void observers.add(hideInInputs),
  declare: (trigger, { settings }) => ({
    system: COSMOS_DB.name,
    destination: withSettings(containerOf(trigger), settings),
    batch: true,
  }),
  receive,
  outputs: { cosmosdb: traceOutput },
};
