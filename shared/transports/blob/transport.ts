import type { InvocationContext } from '@azure/functions';
import { extractContext, fieldsOf, isRecord } from '../../core/extract';
import { PROPERTY } from '../../rows/schema';
import type { Inbound, OutputTracer, Transport } from '../../core/transport';
import { watchSdkRequests } from '../../telemetry/instrument/sdk-requests';
import { hostConfig, outputOption, withSettings } from '../common/binding-options';
import { receiveMessages } from '../common/delivery';
import { contentOf, CONTEXT_FIELD } from '../common/in-body';
import { toLabel } from '../common/message';
import { singleMetadata, toTime } from '../common/metadata';
import { endPublish, startPublish } from '../common/publish';
import { BLOB, poisonBlobThreshold, splitPath, WRITER_FIELD } from './blob';
import { watchWrite } from './sdk';

const recordOf = (value: unknown): Record<string, unknown> => (isRecord(value) ? value : {});

/** Both trigger sources give the same input. The host has the blob's metadata twice: by itself, and in its properties. */
function receive(invocation: InvocationContext, input: unknown): Inbound {
  const facts = singleMetadata(invocation, input);
  const properties = recordOf(facts('properties', 0));
  const metadata = { ...recordOf(facts('metadata', 0)), ...recordOf(properties.metadata) };
  const given = recordOf(invocation.triggerMetadata);
  for (const copy of [given.metadata, recordOf(given.properties).metadata]) delete recordOf(copy)[CONTEXT_FIELD];

  const path = toLabel(facts('blobTrigger', 0), 1100);
  const field = fieldsOf(metadata);
  const arrival = {
    system: BLOB,
    event: {
      broker: BLOB.broker,
      body: input,
      id: path,
      destination: splitPath(path ?? withSettings(invocation.options.trigger.path)).container,
      enqueuedAt: toTime(properties.lastModified),
    },
    remote: extractContext({
      get: CONTEXT_FIELD in metadata ? fieldsOf(contentOf(metadata[CONTEXT_FIELD])) : field,
      body: input,
    }),
    // The host does not say which try this is.
    tries: { maxAttempts: poisonBlobThreshold(hostConfig()) },
    attributes: { [PROPERTY.writer]: toLabel(field(WRITER_FIELD.toLowerCase()), 64) },
  };
  return receiveMessages([arrival], false);
}

/** The binding takes no metadata, and a blob's content is never changed. The host notes the writing invocation. */
const traceOutput: OutputTracer = (binding, value, invocation) => {
  const path = outputOption(binding.path, invocation);
  const span = startPublish(
    BLOB,
    splitPath(path).container,
    { id: path.includes('{') ? undefined : path },
    undefined,
    value,
  );
  endPublish(span.setAttribute(PROPERTY.via, 'output binding').setAttribute(PROPERTY.context, 'none'));
  return value;
};

export const blob: Transport = {
  triggers: ['blobtrigger'],
  faasTrigger: 'datasource',
  install: () => watchSdkRequests('@azure/storage-blob', watchWrite),
  declare: ({ path }, { settings, host }) => ({
    system: BLOB.name,
    destination: splitPath(withSettings(path, settings)).container,
    maxAttempts: poisonBlobThreshold(host),
  }),
  receive,
  outputs: { blob: traceOutput },
};
