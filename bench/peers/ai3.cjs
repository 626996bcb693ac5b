// The 3.x SDK with the Functions instrumentation, and with its default sampling off, as that would void the run.
const { AzureFunctionsInstrumentation } = require('@azure/functions-opentelemetry-instrumentation');
const { registerInstrumentations } = require('@opentelemetry/instrumentation');
const sdk = require('ai3');

sdk.useAzureMonitor({
  tracesPerSecond: 0,
  samplingRatio: 1,
  enableLiveMetrics: false,
  azureMonitorExporterOptions: require('./compression.cjs'),
});
const { logs } = require('@opentelemetry/api-logs');
registerInstrumentations({
  instrumentations: [new AzureFunctionsInstrumentation()],
  loggerProvider: logs.getLoggerProvider(),
});

module.exports = { ...require('./spans.cjs'), flush: () => sdk.flushAzureMonitor() };
