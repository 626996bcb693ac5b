// OpenTelemetry's SDK by hand, with the Azure Monitor exporter and nothing else.
const { app } = require('@azure/functions');
const { AzureMonitorLogExporter, AzureMonitorTraceExporter } = require('@azure/monitor-opentelemetry-exporter');
const { BatchLogRecordProcessor, LoggerProvider } = require('@opentelemetry/sdk-logs');
const { BatchSpanProcessor, NodeTracerProvider } = require('@opentelemetry/sdk-trace-node');
const compression = require('./compression.cjs');

const traces = new NodeTracerProvider({
  spanProcessors: [new BatchSpanProcessor(new AzureMonitorTraceExporter(compression))],
});
traces.register();
const logs = new LoggerProvider({
  processors: [new BatchLogRecordProcessor({ exporter: new AzureMonitorLogExporter(compression) })],
});
const logger = logs.getLogger('bench');
app.hook.log(({ message }) => logger.emit({ body: message, severityNumber: 9 }));

module.exports = { ...require('./spans.cjs'), flush: () => Promise.all([traces.forceFlush(), logs.forceFlush()]) };
