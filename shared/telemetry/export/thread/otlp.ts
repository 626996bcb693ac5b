import type { OtlpProtocols, Signal } from '../../config/otlp-settings';
import type { Row } from '../../../rows/row';
import { Tally } from '../loss';
import { toLogRecord, toReadableSpan } from '../otel-shapes';
import type { Destination, Notify } from '../protocol';

interface Exporter {
  export(items: never[], done: (result: { code: number; error?: Error }) => void): void;
}

/** OpenTelemetry's exporters read the endpoint, headers, timeout and compression from the `OTEL_*` settings themselves. */
async function load(signal: Signal, protocols: OtlpProtocols): Promise<Exporter | undefined> {
  const protocol = protocols[signal];
  if (!protocol) return undefined;
  const json = protocol === 'http/json';
  if (signal === 'TRACES') {
    return new (
      await (json
        ? import('@opentelemetry/exporter-trace-otlp-http')
        : import('@opentelemetry/exporter-trace-otlp-proto'))
    ).OTLPTraceExporter();
  }
  return new (
    await (json ? import('@opentelemetry/exporter-logs-otlp-http') : import('@opentelemetry/exporter-logs-otlp-proto'))
  ).OTLPLogExporter();
}

export async function openOtlp(protocols: OtlpProtocols, notify: Notify): Promise<Destination> {
  const [traces, logs] = await Promise.all([load('TRACES', protocols), load('LOGS', protocols)]);
  const send = async (exporter: Exporter, rows: Row[], convert: (row: Row) => object): Promise<void> => {
    if (rows.length === 0) return;
    const { code, error } = await new Promise<{ code: number; error?: Error }>((done) =>
      exporter.export(rows.map(convert) as never[], done),
    );
    if (code === 0) return;
    const { dropped, from, to } = rows.reduce((tally, row) => tally.addRow(row), new Tally());
    // A report that is lost here is not made again, as Application Insights may have it and would count it twice.
    if (dropped > 0)
      notify({ dropped, carried: 0, from, to, reason: `the OTLP endpoint did not take them: ${error?.message}` });
  };
  return {
    async send(batch) {
      const rows = JSON.parse(batch.rows) as Row[];
      await Promise.all([
        traces &&
          send(
            traces,
            rows.filter((row) => row.spanId),
            toReadableSpan,
          ),
        logs &&
          send(
            logs,
            rows.filter((row) => !row.spanId),
            toLogRecord,
          ),
      ]);
    },
  };
}
