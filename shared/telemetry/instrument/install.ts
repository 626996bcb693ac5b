// What setup() puts in place in the process.
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { app } from '@azure/functions';
import { guard } from '../../core/report';
import { traceAzureSdks } from './azure-sdk';
import { captureLogs, stopHostCopies } from './logs';
import { offerProvider, shareContext } from './opentelemetry';
import { traceOutgoingCalls } from './outgoing';
import { capturePino } from './pino';
import { detachSharedEmitters } from './shared-emitters';
import { captureWinston } from './winston';

/** An app that sends no rows still passes its traces on. */
export function propagateContext(): void {
  shareContext();
  detachSharedEmitters();
  captureLogs();
  traceAzureSdks();
  // After the app's own files, so that a provider or instrumentation of its own comes first.
  app.hook.appStart(() => {
    guard('offering a tracer provider', offerProvider);
    guard('tracing outgoing calls', traceOutgoingCalls);
  });
}

export function collectLogs(appRoot: string, dependencies: Record<string, string> = {}): void {
  stopHostCopies();
  capturePino();
  if (dependencies.winston) {
    const load = createRequire(join(appRoot, 'package.json'));
    guard('finding winston (a bundled app calls captureWinston(logger) instead)', () =>
      captureWinston((load('winston') as { createLogger(): object }).createLogger()),
    );
  }
}
