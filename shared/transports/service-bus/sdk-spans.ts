// For a copy of @azure/service-bus whose senders are not traced, such as one in a bundle. The SDK starts a span for each
// message and writes it as `Diagnostic-Id`; a second span, linked to those, sends them.
import { PROPERTY } from '../../rows/schema';
import { SPAN, spanOf, SUPPRESSED } from '../../core/scope';
import { isOurs } from '../../core/span';
import { SILENT, type SpanOwner } from '../../telemetry/instrument/azure-sdk';
import { toLabel } from '../common/message';
import { beginSend, preparePublish } from '../common/publish';
import { SERVICE_BUS } from './entity';

/** Makes each message's span its `Publish` row, which ends as the send does. */
export const sdkSpans: SpanOwner = (name, { spanKind, spanAttributes, spanLinks = [] }, { scope }) => {
  const target = toLabel(spanAttributes?.[PROPERTY.destination]) ?? '';
  if (spanKind === 'producer') {
    const span = preparePublish(SERVICE_BUS, target, {});
    return { span: { ...SILENT, isRecording: () => true }, tracingContext: scope.setValue(SPAN, span) };
  }

  const spans = spanLinks.map(({ tracingContext }) => spanOf(tracingContext)).filter(isOurs);
  if (name !== 'ServiceBusSender.send' || spans.length === 0) return undefined;
  // A batch does not know where it will be sent.
  for (const span of spans)
    span.updateName(`Publish ${target}`).setAttribute(PROPERTY.destination, target).row.target = target;
  const end = beginSend(spans, true);
  let error: unknown;
  return {
    span: {
      ...SILENT,
      setStatus: (status) => void (error = status.status === 'error' ? status.error : undefined),
      end: () => end(error),
    },
    tracingContext: scope.setValue(SUPPRESSED, true),
  };
};
