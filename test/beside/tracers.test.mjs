// Other tracers in the same app. The cases share this process, which loads the local stack once.
import './sentry.mjs';
import './sentry-reports.mjs';
import './datadog.mjs';
import './opentelemetry.mjs';
